"""A Smith predictor with a PI controller, for a dead time a that its model takes to be b.

    y' = -y + u(t - a),  m' = -m + u,  n' = -n + u(t - b),  i' = e,  e = n - y - m,  u = 1.8 e + 4 i

With b = 8 it is stable for a from 7.463 to 8.527, and below 0.39.

Source: made for this library.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    y, m, n, i = sp.symbols("y m n i")
    plant, model = sd.Delay("a"), sd.Delay("b")
    e = n - y - m
    u = 1.8 * e + 4 * i
    return sd.System({y: -y + plant(u), m: -m + u, n: -n + model(u), i: e})
