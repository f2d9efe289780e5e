"""Hutchinson's delayed logistic equation about x = 1, locally stable up to pi/2.

    x' = (1 - x(t - tau)) x

Source: a classical example; in deviations from x = 1 it is ``wright``.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, delayed = sp.Symbol("x"), sd.Delay("tau")
    return sd.System({x: (1 - delayed(x)) * x}, equilibrium={x: 1})
