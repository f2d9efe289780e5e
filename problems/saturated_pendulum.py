"""The inverted pendulum with a torque limit, locally stable up to 0.584078.

    x'' = sin x - sat(2 x(t - tau) + 1.5 x'(t - tau))

It is never globally stable: at x = pi / 2 the largest torque only just balances gravity.

Source: ``pendulum``, with a saturation at 1.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, y = sp.symbols("x y")
    demand = sd.Delay("tau")(2 * x + 1.5 * y)
    return sd.System({x: y, y: sp.sin(x) - sp.Max(-1, sp.Min(1, demand))})
