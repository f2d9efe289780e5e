"""Frequency-dependent scalings. A constant delay commutes with any filter, so u may be filtered like v."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sosdelay.errors import ModelError
from sosdelay.iqc.base import Constraint, Multiplier, Port, Scope
from sosdelay.iqc.filters import Filter, Rows, polynomial, table
from sosdelay.poly import Bound, Poly, Q, exact
from sosdelay.poly.numbers import short

MAX_POLES = 8


@dataclass(frozen=True, init=False)
class Scaled(Multiplier):
    """A multiplier for constant delays, applied to filtered copies of the delay's two sides.

    Parameters
    ----------
    multiplier : Multiplier or str
        What to scale, such as ``"pi2"``.
    weight : tuple or model, optional
        A fixed, stable, scalar weight in s: ``(num, den)``, highest power first, a sympy expression, or
        a python-control or scipy.signal model. The multiplier is scaled by its squared magnitude.
    poles : sequence of float, optional
        Positive frequencies p. The solver builds the best weight from 1 and each ``p / (s + p)``.
        With neither this nor ``weight``, the poles are chosen from the system's time scale.

    Examples
    --------
    >>> print(Scaled("pi2", weight=([1, 1], [10, 1])))
    scaled pi2
    """

    kind: ClassVar[str] = "scaled"
    multiplier: Multiplier
    weight: Rows | None
    poles: tuple[Q, ...] | None

    def __init__(self, multiplier: Multiplier | str, weight: Any = None, poles: Any = None) -> None:
        inner = multiplier
        if isinstance(inner, str):
            from sosdelay.iqc.registry import resolve

            inner = resolve(inner)
        if not isinstance(inner, Multiplier) or isinstance(inner, Scaled):
            raise ModelError(
                f"{inner} cannot be scaled; give an unscaled multiplier, or a name such as 'pi2'"
            )
        if weight is not None and poles is not None:
            raise ModelError("Scaled was given both weight and poles; give one of them")
        object.__setattr__(self, "multiplier", inner)
        object.__setattr__(self, "weight", None if weight is None else _weight(weight))
        object.__setattr__(self, "poles", None if poles is None else _poles(poles))
        self._filters()  # An unstable weight is refused now, not in the middle of a search.

    @property
    def name(self) -> str:
        return f"scaled {self.multiplier.name}"

    @property
    def needs_bound(self) -> bool:  # type: ignore[override]
        return self.multiplier.needs_bound

    def settings(self) -> dict[str, Any]:
        return {"multiplier": self.multiplier, "weight": self.weight, "poles": self.poles}

    def assumptions(self, rate: Bound) -> list[str]:
        varying = [] if rate == 0 else [f"{self.name} is assumed to hold although the delay varies."]
        return varying + self.multiplier.assumptions(rate)

    def tuned(self, rate: Bound, time_scale: float) -> Scaled:
        poles: Any = self.poles
        if self.weight is None and poles is None:
            poles = [short(ratio / time_scale) for ratio in (0.3, 3)]
        return Scaled(self.multiplier.tuned(rate, time_scale), self.weight, poles)

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        window = self.window(port, constant=True)
        if not (filters := self._filters()):
            raise ModelError(f"{self.name} has no weight yet; give it weight= or poles=")
        states: dict[str, Poly] = {}

        def filtered(signals: Any, stem: str) -> list[Poly]:
            copies = [each.apply([signal], scope, stem) for each in filters for signal in signals]
            for new, _ in copies:
                states.update(new)
            return [output for _, (output,) in copies]

        inner = self.multiplier.constraint(
            Port(filtered(port.v, "fv"), filtered(port.u, "fu"), window), scope
        )
        return replace(inner, states=states | inner.states, reach=None)

    def response(self, omega: float, delay: float, rate: float = 0) -> Any:
        if self.weight is None:
            raise ModelError(f"the solver chooses the weight of {self.name}; ask {self.multiplier} instead")
        return abs(self._filters()[0].response(omega).item()) ** 2 * self.multiplier.response(
            omega, delay, rate
        )

    def _filters(self) -> list[Filter]:
        if self.weight is not None:
            numerator, denominator = self.weight
            return [Filter.companion([polynomial(*numerator)], polynomial(*denominator))]
        if self.poles is None:
            return []
        lags = [Filter.companion([polynomial(p)], polynomial(1, p)) for p in self.poles]
        return [Filter.companion([polynomial(1)], polynomial(1)), *lags]


def _row(value: Any, what: str) -> tuple[Q, ...]:
    """A number or a flat list of them, as rationals."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return table([value], what)[0] if isinstance(value, list | tuple) else (exact(value, what),)


def _poles(value: Any) -> tuple[Q, ...]:
    poles = _row(value, "poles")
    if not 1 <= len(set(poles)) == len(poles) <= MAX_POLES or min(poles) <= 0:
        raise ModelError(f"poles is {value}; give 1 to {MAX_POLES} different positive frequencies")
    return poles


def _weight(value: Any) -> Rows:
    """The coefficients of the weight's numerator and denominator, highest power first."""
    if isinstance(value, list | tuple) and len(value) == 2:
        numerator, denominator = (polynomial(*_row(side, "the weight")) for side in value)
    else:
        from sosdelay.iqc.models import state_space

        numerators, denominator = Filter.of(*state_space(value, "the weight"), "the weight").transfer()
        if (len(numerators), len(numerators[0])) != (1, 1):
            raise ModelError("the weight has several inputs or outputs; give a scalar one, or use poles=")
        numerator = numerators[0][0]
    if not 0 <= numerator.degree() <= denominator.degree():
        raise ModelError("the weight is zero or improper; give a nonzero one with no more zeros than poles")
    return tuple(numerator.coeffs()[::-1]), tuple(denominator.coeffs()[::-1])
