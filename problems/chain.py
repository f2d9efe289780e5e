"""A chain of cubic cells of any length, with delayed feedback on the first.

    x_i' = -x_i - x_i^3 + 0.4 (x_(i-1) + x_(i+1)) + 0.2 x_i x_(i+1)

Absent neighbours are zero. The first cell also has -2 x_1(t - tau) + d, and e = x_1. At tau = 0.3 the
linearisation of a long chain has a gain of 0.3744, so no bound can be lower.

Source: made for this library, to measure how it scales.
"""

import sympy as sp

import sosdelay as sd


def make(*, states: int = 4) -> sd.System:
    cells, d = sp.symbols(f"x1:{states + 1}"), sp.Symbol("d")
    delayed = sd.Delay("tau")
    dynamics = {
        x: -x - x**3 + 0.4 * (left + right) + 0.2 * x * right
        for left, x, right in zip((0, *cells), cells, (*cells[1:], 0))
    }
    dynamics[cells[0]] += -2 * delayed(cells[0]) + d
    return sd.System(dynamics, inputs=[d], outputs=[cells[0]])
