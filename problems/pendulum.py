"""An inverted pendulum under delayed PD control, locally stable up to 0.584078.

    x'' = sin x - 2 x(t - tau) - 1.5 x'(t - tau)

Source: a classical model, with gains chosen for this library.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, y = sp.symbols("x y")
    delayed = sd.Delay("tau")
    return sd.System({x: y, y: sp.sin(x) - delayed(2 * x + 1.5 * y)})
