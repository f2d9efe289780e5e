"""A motor under sampled state feedback, which periodic samples destabilise at 1.7294.

    x'' = -0.1 x' - held(0.375 x + 1.15 x')

Source: a classical example of sampled-data control.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, y = sp.symbols("x y")
    held = sd.Hold("T")
    return sd.System({x: y, y: -0.1 * y - held(0.375 * x + 1.15 * y)})
