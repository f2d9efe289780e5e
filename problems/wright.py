"""Wright's equation, locally stable up to its Hopf point at pi/2.

    x' = -x(t - tau) (1 + x)

It is never globally stable, since x = -1 is an equilibrium too. Analyse it with ``radius=``.

Source: a classical example; its linearisation is ``integrator``.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x, delayed = sp.Symbol("x"), sd.Delay("tau")
    return sd.System({x: -delayed(x) * (1 + x)})
