"""Machining chatter, which loses stability at 1.424662 and regains it in later windows.

    x1'' = -11 x1 + 10 x2 + x1(t - tau)
    x2'' = 5 x1 - 15 x2 - 0.25 x2'

It is stable on [0, 1.424662), (2.672165, 3.940488), (5.471599, 6.456313) and further windows.

Source: the cutter of ``milling`` with a constant cutting force; the windows come from its characteristic
equation.
"""

import sosdelay as sd


def make() -> sd.System:
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-11, 10, 0, 0], [5, -15, 0, -0.25]]
    Ad = [[0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]
    return sd.System.linear(A, Ad)
