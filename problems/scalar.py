"""The scalar equation x' = -a x - b x(t - tau), whose margin has a closed form.

For b > |a| it is stable on [0, arccos(-a / b) / sqrt(b^2 - a^2)), and for a > |b| at every delay.
``rate`` bounds the delay's derivative.

Source: a classical example; the margin follows from its characteristic equation.
"""

import sosdelay as sd


def make(*, a: float = 1.0, b: float = 2.0, rate: float = 0) -> sd.System:
    return sd.System.linear(-a, -b, delay=sd.Delay("tau", rate))
