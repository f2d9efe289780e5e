"""A cubic equation that is globally stable for every delay, though its linearisation is zero.

    x' = -2 x^3 + x(t - tau)^3

Source: a direct argument; x^4 / 4 plus the integral of x^6 over the delay window decreases.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, delayed = sp.Symbol("x"), sd.Delay("tau")
    return sd.System({x: -2 * x**3 + delayed(x) ** 3})
