"""The paper's nonlinear loop, for which it certifies 1.09 s.

    x1' = -49 x1 + 8 e(t - tau) + 2 x1^2 + 3 x2^2 - 0.2 x1^3
    x2' = x1 - x2^3
    e   = d + 4.5 x1 - 1.5 x2

The linearisation loses stability at 2.04515 s, so no margin can pass that.

Source: H. Pfifer and P. Seiler, "An Overview of Integral Quadratic Constraints for Delayed Nonlinear and
Parameter-Varying Systems", first example.
"""

import sympy as sp

import sosdelay as sd


def make() -> sd.System:
    x1, x2, d = sp.symbols("x1 x2 d")
    delayed = sd.Delay("tau")
    e = d + 4.5 * x1 - 1.5 * x2
    return sd.System(
        {x1: -49 * x1 + 8 * delayed(e) + 2 * x1**2 + 3 * x2**2 - 0.2 * x1**3, x2: x1 - x2**3},
        inputs=[d],
        outputs=[e],
    )
