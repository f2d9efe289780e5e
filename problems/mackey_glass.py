"""Mackey and Glass's model of blood cells, locally stable up to 4.708196.

    x' = 0.2 x(t - tau) / (1 + x(t - tau)^10) - 0.1 x

The equilibrium is x = 1. It is never globally stable, since x = 0 is an equilibrium too.

Source: a classical model, with its usual constants.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x = sp.Symbol("x")
    past = sd.Delay("tau")(x)
    return sd.System({x: 0.2 * past / (1 + past**10) - 0.1 * x}, equilibrium={x: 1})
