"""Multipliers given as a filter Psi and a matrix M: the supply is z' M z, for z = Psi (v, w)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sosdelay.errors import ModelError
from sosdelay.iqc.base import Constraint, Multiplier, Port, Scope
from sosdelay.iqc.cover import gaps
from sosdelay.iqc.filters import Filter, Rows
from sosdelay.poly import ONE, Bound, Poly, Q, bilinear, exact_bound, total

SIGNATURE: Rows = ((Q(1), Q(0)), (Q(0), Q(-1)))


class Filtered(Multiplier):
    """A hard IQC (Psi, M) on v and w, where w is ``u - v`` for a delay and ``u`` for anything else.

    A Psi with two inputs is copied for each signal. A delay commutes with constant matrices, so its
    copies share a full matrix weight. A Psi that takes all the signals at once has a scalar weight.
    """

    @abstractmethod
    def factors(self, rate: Bound) -> tuple[Filter, Rows]:
        """Psi and M for a delay of this rate."""

    @property
    def normalised(self) -> bool:
        """Whether Psi is a function of s times the largest delay, and not of s."""
        return True

    def admit(self, port: Port) -> None:
        """Raise `ModelError` unless the multiplier applies to ``port``."""

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        self.admit(port)
        psi, M = self.factors(port.window.rate if port.window else Q(0))
        speed = self.longest(self.window(port))[1] if self.normalised else ONE
        w = [u - v for u, v in zip(port.u, port.v)] if port.window else port.u
        inputs, signals = len(psi.D[0]), len(port.v) + len(w)
        if inputs == signals:
            groups = [[*port.v, *w]]
        elif inputs == 2 and port.window:
            groups = [list(pair) for pair in zip(port.v, w)]
        else:
            raise ModelError(
                f"Psi of {self.name} has {inputs} inputs, and v and w are {signals} signals; "
                "give it one input for each"
            )
        copies = [psi.apply(group, scope, "psi", speed) for group in groups]
        z: list[tuple[Poly, ...]] = list(zip(*(outputs for _, outputs in copies)))
        X = scope.psd("X", len(groups))
        return Constraint(
            supply=total(bilinear(X, a, b) * m for a, row in zip(z, M) for b, m in zip(z, row) if m),
            states={name: slope for states, _ in copies for name, slope in states.items()},
            outputs=[output for entry in z for output in entry],
        )

    def response(self, omega: float, delay: float, rate: float = 0) -> np.ndarray:
        psi, M = self.factors(exact_bound(rate, "the rate"))
        value = psi.response(omega * delay if self.normalised else omega)
        return value.conj().T @ np.array(M, float) @ value


class Covering(Filtered):
    """A J-spectral factor for constant delays, whose validity is proved and not taken on trust."""

    psi: Filter

    def factors(self, rate: Bound) -> tuple[Filter, Rows]:
        return self.psi, SIGNATURE

    def admit(self, port: Port) -> None:
        self.window(port, constant=True)

    def assumptions(self, rate: Bound) -> list[str]:
        found = gaps(self.psi) if rate == 0 else ("it describes constant delays only",)
        return [f"{self.name} is assumed to be a hard IQC for the delay, although {gap}." for gap in found]


@dataclass(frozen=True, init=False)
class SpectralFactor(Covering):
    """The multiplier ``Psi~ diag(1, -1) Psi`` for constant delays: a disk at each frequency.

    Results that use it are ``proved`` if the disks cover every delay up to the largest and the
    factorisation is hard. Both are checked exactly; what fails is listed under ``assumptions``.

    Parameters
    ----------
    A, B, C, D : array_like
        A stable 2 by 2 filter Psi on (v, w), as a function of s times the largest delay.

    See Also
    --------
    fit : Makes one from frequency data.
    j_spectral : Factorises a rational multiplier.
    """

    kind: ClassVar[str] = "factor"
    psi: Filter

    def __init__(self, A: Any, B: Any, C: Any, D: Any) -> None:
        psi = Filter.of(A, B, C, D, "the spectral factor")
        if (len(psi.D), len(psi.D[0])) != (2, 2):
            raise ModelError("D of the spectral factor is not 2 by 2; use Custom for other shapes")
        object.__setattr__(self, "psi", psi)

    def settings(self) -> dict[str, Any]:
        return dict(vars(self.psi))
