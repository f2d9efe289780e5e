"""A scalar system with two independent delays, unstable when both are 0.579774.

    x' = 0.5 x - 0.9 x(t - tau1) - 1.5 x(t - tau2)

Source: with equal delays this is ``scalar`` with a = -0.5 and b = 2.4, which gives the limit.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x = sp.Symbol("x")
    first, second = sd.Delay("tau1"), sd.Delay("tau2")
    return sd.System({x: 0.5 * x - 0.9 * first(x) - 1.5 * second(x)})
