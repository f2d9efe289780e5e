"""A system that a distributed delay stabilises, for tau from 0.2 to 2.041285.

    x' = [0.2 0; 0.2 0.1] x + [-1 0; -1 -1] (the integral of x over the last tau)

Source: PIETOOLS' example library.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x1, x2 = sp.symbols("x1 x2")
    integral = sd.Delay("tau").integral
    return sd.System({x1: 0.2 * x1 - integral(x1), x2: 0.2 * x1 + 0.1 * x2 - integral(x1) - integral(x2)})
