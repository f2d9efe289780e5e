"""The standard two-state benchmark, stable up to 6.172581.

    x1' = -2 x1 - x1(t - tau)
    x2' = -0.9 x2 - x1(t - tau) - x2(t - tau)

``rate`` bounds the delay's derivative. ``gain=True`` adds the inputs -0.5 d and d, and the output e = x1,
with a gain of 0.236443 at tau = 0.846.

Source: a classical example. PIETOOLS' example library states the same constant-delay margin and gain.
"""

import sosdelay as sd


def make(*, rate: float = 0, gain: bool = False) -> sd.System:
    B, C = ([[-0.5], [1]], [[1, 0]]) if gain else (None, None)
    return sd.System.linear([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], B, C, delay=sd.Delay("tau", rate))
