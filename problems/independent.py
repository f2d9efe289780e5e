"""A two-state system that is stable for every delay.

    x1' = -2 x1 - 0.8 x1(t - tau)
    x2' = -0.9 x2 - 0.8 x1(t - tau) - 0.8 x2(t - tau)

Source: ``triangular`` with its delayed terms scaled by 0.8, which leaves each state's own damping the larger.
"""

import sosdelay as sd


def make() -> sd.System:
    return sd.System.linear([[-2, 0], [0, -0.9]], [[-0.8, 0], [-0.8, -0.8]])
