"""A TCP window w and a router's queue q, locally stable up to 0.676787.

    w' = 1 - 5.3 w w(t - tau) q(t - tau) / 2
    q' = w - 1

Source: the classical fluid model of congestion control, without dimensions.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    w, q = sp.symbols("w q")
    delayed = sd.Delay("tau")
    return sd.System({w: 1 - 5.3 * w * delayed(w * q) / 2, q: w - 1}, equilibrium={w: 1, q: 2 / 5.3})
