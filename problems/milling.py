"""The paper's LPV milling cutter, with cutting stiffness k.

    x1'' = -10 x1 + 10 x2 - k (0.171 - 0.5 rho) (x1 - x1(t - tau))
    x2'' = 5 x1 - 15 x2 - 0.25 x2'

The parameter rho follows the blade's angle, anywhere in [-1, 1] and at any rate. The cutter is stable for
every delay at k = 0.267. At k = 0.3, pi1 with the printed pi3 certifies 1.227 s.

Source: H. Pfifer and P. Seiler, "An Overview of Integral Quadratic Constraints for Delayed Nonlinear and
Parameter-Varying Systems", second example, which takes the model from Zhang et al. (2002).
"""

import sympy as sp

import sosdelay as sd


def make(*, k: float = 0.3) -> sd.System:
    x1, x2, x3, x4, rho = sp.symbols("x1:5 rho")
    delayed = sd.Delay("tau")
    # A product of floats would not be the product of the decimals that were typed.
    cutting = sp.Rational(str(k)) * (sp.Rational("0.171") - rho / 2)
    return sd.System(
        {
            x1: x3,
            x2: x4,
            x3: -10 * x1 + 10 * x2 - cutting * (x1 - delayed(x1)),
            x4: 5 * x1 - 15 * x2 - 0.25 * x4,
        },
        parameters={rho: sd.Range(-1, 1)},
    )
