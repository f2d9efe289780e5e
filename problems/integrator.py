"""An integrator under delayed feedback, stable up to pi/2.

    x' = -x(t - tau)

``rate`` bounds the delay's derivative; with no bound the sharp limit is 3/2. ``gain=True`` adds an input d
to x' and the output e = x + d, with a gain of 2 at tau = 0.5 and 25.907749 at tau = 1.5.

Source: a classical example. PIETOOLS' example library states the same constant-delay margin and gains.
"""

import sosdelay as sd


def make(*, rate: float = 0, gain: bool = False) -> sd.System:
    B, C, D = (1, 1, 1) if gain else (None, None, None)
    return sd.System.linear(0, -1, B, C, D, delay=sd.Delay("tau", rate))
