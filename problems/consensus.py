"""Agents on a ring that agree on a value, for delays up to pi / 8 if their number is even.

    x_i' = x_(i-1)(t - tau) - 2 x_i(t - tau) + x_(i+1)(t - tau)

The common value is free, so the system is ``reduced()`` to the differences.

Source: a classical example.
"""

import sympy as sp

import sosdelay as sd


def make(*, agents: int = 6) -> sd.System:
    x, delayed = sp.symbols(f"x1:{agents + 1}"), sd.Delay("tau")
    return sd.System(
        {x[i]: delayed(x[i - 1] - 2 * x[i] + x[(i + 1) % agents]) for i in range(agents)}
    ).reduced()
