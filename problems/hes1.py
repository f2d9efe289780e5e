"""The Hes1 gene, whose protein p represses its own mRNA m; locally stable up to 18.24672.

    m' = 1 / (1 + (p(t - tau) / 100)^5) - 0.03 m
    p' = m - 0.03 p

Radii are in units of 3 for m and 100 for p.

Source: a classical model of a delayed genetic feedback.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    m, p = sp.symbols("m p")
    delayed = sd.Delay("tau")
    return sd.System(
        {m: 1 / (1 + (delayed(p) / 100) ** 5) - 0.03 * m, p: m - 0.03 * p},
        equilibrium={m: 4.4, p: 146},
        scales={m: 3, p: 100},
    )
