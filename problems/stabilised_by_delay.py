"""An unstable oscillator that is stable only for delays in (0.100168, 1.717858).

    x'' - 0.1 x' + 2 x = x(t - tau)

Source: a classical example. PIETOOLS' example library states the same window.
"""

import sosdelay as sd


def make() -> sd.System:
    return sd.System.linear([[0, 1], [-2, 0.1]], [[0, 0], [1, 0]])
