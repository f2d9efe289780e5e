"""The linearisation of the paper's loop, stable up to 2.04515 s.

    x1' = -49 x1 + 8 e(t - tau)
    x2' = x1
    e   = d + 4.5 x1 - 1.5 x2

The critical frequency is 0.361 rad/s. The paper certifies 0.06 s with pi1 and pi2, and 1.96 s with
pi1 and pi3.

Source: H. Pfifer and P. Seiler, "An Overview of Integral Quadratic Constraints for Delayed Nonlinear and
Parameter-Varying Systems", first example.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x1, x2, d = sp.symbols("x1 x2 d")
    delayed = sd.Delay("tau")
    e = d + 4.5 * x1 - 1.5 * x2
    return sd.System({x1: -49 * x1 + 8 * delayed(e), x2: x1}, inputs=[d], outputs=[e])
