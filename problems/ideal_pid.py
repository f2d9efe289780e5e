"""An ideal PID on a first-order plant with dead time, stable up to 2.43304.

    L(s) = (2 + 0.5 / s + s) * 2 / (5 s + 1)

The loop gain tends to 0.4 at high frequency, so the loop is of neutral type.

Source: made for this library.
"""

import sosdelay as sd


def make() -> sd.System:
    return sd.System.from_loop(([2, 4, 1], [5, 1, 0]))
