"""A generator's swing equation with delayed damping, locally stable up to 1.294328.

    x'' = 0.5 - sin x - x'(t - tau) / 2

The equilibrium is x = pi / 6.

Source: a classical model of one machine on an infinite bus.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, y = sp.symbols("x y")
    delayed = sd.Delay("tau")
    return sd.System({x: y, y: 0.5 - sp.sin(x) - delayed(y) / 2}, equilibrium={x: sp.pi / 6, y: 0})
