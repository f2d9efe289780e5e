"""A delay creates no energy, unless it varies: the paper's pi1 and pi4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sosdelay.errors import TooLargeError
from sosdelay.iqc.base import Constraint, Cost, Multiplier, Port, Reach, Scope, whole_number
from sosdelay.poly import Poly, Q, monomials, quadratic

MAX_MONOMIALS = 120


@dataclass(frozen=True)
class Pi4(Multiplier):
    """``|u|^2`` integrates to at most ``|v|^2 / (1 - rate)``, for any delay with a rate below 1.

    Parameters
    ----------
    degree : int
        Above 1, the constraint also covers every monomial of the delayed signals up to this degree.
    """

    degree: int = 1
    kind = "pi4"
    needs_bound = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", whole_number(self.degree, f"the degree of {self.kind}", 1, 6))

    @property
    def name(self) -> str:
        return self.kind if self.degree == 1 else f"{self.kind}:{self.degree}"

    def settings(self) -> dict[str, Any]:
        return {"degree": self.degree}

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        window = self.window(port, rate_below=Q(1))
        assert window.rate is not None
        v, u = port.v, port.u
        if self.degree > 1 and port.coordinates:
            if (count := math.comb(len(port.coordinates) + self.degree, self.degree) - 1) > MAX_MONOMIALS:
                raise TooLargeError(
                    f"{self.name} covers {count} monomials, over {MAX_MONOMIALS}; lower its degree"
                )
            u = [Poly.monomial(m) for m in monomials(port.coordinates, 1, self.degree)]
            v = [signal.substitute(port.coordinates) for signal in u]
        X = scope.psd("X", len(v))
        stretch, longest = 1 / (1 - window.rate), window.upper
        return Constraint(
            supply=quadratic(X, v) * stretch - quadratic(X, u),
            outputs=[*v, *(after - before for before, after in zip(v, u))],
            reach=None if longest is None else Reach(costs=[Cost(longest * stretch, X, v)]),
        )

    def response(self, omega: float, delay: float, rate: float = 0) -> np.ndarray:
        return np.array([[rate / (1 - rate), -1], [-1, -1]], dtype=complex)


@dataclass(frozen=True)
class Pi1(Pi4):
    """``|u|^2`` integrates to at most ``|v|^2``, for any constant delay. ``degree`` is as in `Pi4`."""

    kind = "pi1"

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        self.window(port, constant=True)
        return super().constraint(port, scope)
