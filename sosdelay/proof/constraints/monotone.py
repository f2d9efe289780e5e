"""What a sector forgets: that a function is the same at all times, and that its slope is bounded.

Let u be a fixed function of v, zero at zero, whose slopes lie in [a, b]. Then ``p = b v - u`` and
``q = u - a v`` rise and fall together.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sosdelay.errors import ModelError
from sosdelay.poly import ZERO, Poly, Q, decimal
from sosdelay.proof.constraints.base import Constraint, Cost, Port, Reach, Rule, Scope, Setting


def _sides(rule: Rule, port: Port) -> tuple[Poly, Poly]:
    if port.steepness is None:
        raise ModelError(f"{rule.name} describes a known function with bounded slopes; use it on one only")
    (v,), (u,), (a, b) = port.v, port.u, port.steepness
    return v * b - u, u - v * a


@dataclass(frozen=True)
class ZamesFalbRule(Rule):
    """A Zames-Falb multiplier: each side is correlated with the other less its recent mean."""

    pole: Q
    kind = "zames-falb"

    def __post_init__(self) -> None:
        if not (isinstance(self.pole, Q) and self.pole > 0):
            raise ModelError(f"the pole of {self.kind} is {self.pole}; give a positive number")

    @property
    def name(self) -> str:
        return f"{self.kind}:{decimal(self.pole)}"

    def settings(self) -> Mapping[str, Setting]:
        return {"pole": self.pole}

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        p, q = _sides(self, port)
        names = scope.fresh("zeta"), scope.fresh("zeta")
        p_mean, q_mean = map(Poly.variable, names)
        X, Y = (scope.psd(name, 1)[0][0] for name in ("X causal", "X anticausal"))
        return Constraint(
            supply=X * q * (p - p_mean) + Y * p * (q - q_mean),
            states={names[0]: (p - p_mean) * self.pole, names[1]: (q - q_mean) * self.pole},
            reach=Reach([(p_mean**2, p), (q_mean**2, q)], start=dict.fromkeys(names, ZERO)),
        )


@dataclass(frozen=True)
class PopovRule(Rule):
    """Popov's multiplier: the integrals of p and of q over v are stored energies."""

    kind = "popov"

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        p, q = _sides(self, port)
        (v,) = port.v
        if port.steepness is None or (v_dot := scope.derivative(v)) is None:
            return Constraint(reach=Reach())
        width = port.steepness[1] - port.steepness[0]
        X, Y = (scope.psd(name, 1)[0][0] for name in ("X upper", "X lower"))
        # Each side's slope is at most the width, so its integral is at least its square over twice the width.
        # The two integrals add up to width * v**2 / 2, which bounds each from above.
        return Constraint(
            supply=(X * p + Y * q) * v_dot,
            terminal=(X * p * p + Y * q * q) * (1 / (2 * width)),
            reach=Reach(costs=[Cost(Poly.of(width / 2), [[X + Y]], [v])]),
        )
