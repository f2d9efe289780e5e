"""A Duffing oscillator under delayed feedback, with a subcritical Hopf point at 2.495505.

    x'' + 0.05 x' + 0.5 x + x^3 + 0.6 (x - x(t - tau)) = 0

Source: the model is from DDE-BIFTOOL's demo.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, v = sp.symbols("x v")
    delayed = sd.Delay("tau")
    return sd.System({x: v, v: -0.05 * v - 0.5 * x - x**3 - 0.6 * (x - delayed(x))})
