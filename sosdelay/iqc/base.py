"""What every constraint is: filter states, a supply rate, a terminal cost, and their weights."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Protocol

from sosdelay.errors import ModelError
from sosdelay.poly import ZERO, Bound, Matrix, Poly, Q, decimal


@dataclass(frozen=True)
class Window:
    """The delays that a constraint has to cover.

    The ends are polynomials so that a search can leave them as symbols and compile once.
    """

    name: str
    rate: Bound
    lower: Poly
    upper: Poly | None
    """``None`` is infinity."""
    inverse: Poly | None
    """``1 / upper``."""


@dataclass(frozen=True)
class Port:
    """The two sides of an operator: ``u = operator(v)``."""

    v: Sequence[Poly]
    u: Sequence[Poly]
    window: Window | None = None
    """Set for a delay only."""
    coordinates: dict[str, Poly] = field(default_factory=dict)
    """Each variable that the plant reads from the delay, and the linear form that goes in."""


class Scope(Protocol):
    """Gives a multiplier its names and weights: unknowns in a search, numbers in a check."""

    def fresh(self, wish: str) -> str:
        """An unused variable name."""

    def psd(self, name: str, size: int) -> Matrix:
        """A positive semidefinite weight, constant in time."""

    def free(self, name: str, rows: int, columns: int) -> Matrix:
        """A weight with no constraint."""

    def state_part(self, signal: Poly) -> Poly:
        """The terms of ``signal`` that hold plant states and nothing else."""

    def derivative(self, signal: Poly) -> Poly | None:
        """The time derivative of ``signal``, if it is a polynomial."""


@dataclass(frozen=True)
class Constraint:
    """A fact about an operator: the integral of ``supply`` over [0, T] is at least ``terminal`` at T.

    That holds from rest. From another history it holds up to a constant that shrinks with the history.
    """

    supply: Poly = ZERO
    terminal: Poly = ZERO
    states: dict[str, Poly] = field(default_factory=dict)
    """Each filter state and its derivative, times its mass if it has one."""
    masses: dict[str, str] = field(default_factory=dict)
    """The variable that multiplies a state's derivative: the length of its window, which can be zero."""
    means: frozenset[str] = frozenset()
    """The states that are means over a window. A storage function is often only quadratic in them."""
    outputs: Sequence[Poly] = ()
    """The filter's outputs z, for inspection only."""
    ranges: dict[str, tuple[Poly, Poly]] = field(default_factory=dict)
    """New variables that stay in an interval, such as the delay itself."""
    schedule: dict[str, Poly] = field(default_factory=dict)
    """The variables, other than states, that a storage function may hold, and their derivatives."""
    relations: dict[str, Poly] = field(default_factory=dict)
    """Variables that equal a polynomial in the others at all times."""
    lemmas: dict[str, Poly] = field(default_factory=dict)
    """Polynomials in the weights that must be nonnegative for the fact to hold."""
    reach: Reach | None = None
    """What regional claims need; ``None`` rules them out."""


class Cost(NamedTuple):
    """``length`` times the largest value that ``signals' weight signals`` takes over the history."""

    length: Poly
    weight: Matrix
    signals: Sequence[Poly]


@dataclass(frozen=True)
class Reach:
    """How large a constraint's variables and its constant can be while the state stays in a ball."""

    limits: Sequence[tuple[Poly, Poly]] = ()
    """Pairs (p, signal): p is at most the largest ``signal**2`` that the ball allows."""
    costs: Sequence[Cost] = ()
    """The constant is at most the sum of these."""
    start: dict[str, Poly] = field(default_factory=dict)
    """Initial values of states that may be chosen freely."""
    smooth: bool = False
    """Whether a cost holds the state's derivative, which a bound on the history does not limit."""


def whole_number(value: Any, what: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ModelError(f"{what} is {value!r}; give a whole number from {least} to {most}")
    return int(value)


class Multiplier(ABC):
    """A family of constraints on an operator. Subclasses are frozen dataclasses."""

    kind: ClassVar[str]
    """Names the class in certificate files, so it never changes."""
    needs_bound: ClassVar[bool] = True
    """Whether it is tied to a largest delay. If not, it can show delay-independence."""

    @property
    def name(self) -> str:
        """A short label for results."""
        return self.kind

    @abstractmethod
    def constraint(self, port: Port, scope: Scope) -> Constraint:
        """The constraint on ``port``. Raises `ModelError` where the multiplier does not apply."""

    def assumptions(self, rate: Bound) -> list[str]:
        """Try to prove the multiplier valid for a delay of this rate; one sentence for each gap."""
        return []

    def tuned(self, rate: Bound, time_scale: float) -> Multiplier:
        """This multiplier with the settings that were left open chosen to suit a system."""
        return self

    def response(self, omega: float, delay: float, rate: float = 0) -> Any:
        """The 2 by 2 Hermitian matrix at a frequency, on v and the loop-shifted w."""
        raise ModelError(f"{self.name} is not a 2 by 2 frequency-domain multiplier; use one of pi1 to pi6")

    def settings(self) -> dict[str, Any]:
        """The keywords that rebuild it: integers, rationals, text, multipliers and lists of these."""
        return {}

    def __str__(self) -> str:
        return self.name

    def window(self, port: Port, *, constant: bool = False, rate_below: Q | None = None) -> Window:
        """The port's window, once it is known to suit this multiplier."""
        window = port.window
        if window is None:
            raise ModelError(f"{self.name} describes a delay; use it on a Delay only")
        if constant and window.rate != 0:
            raise ModelError(
                f"{self.name} holds for constant delays only, and {window.name} varies; "
                "use legendre:N, pi4, pi5 or pi6"
            )
        if rate_below is not None and (window.rate is None or window.rate >= rate_below):
            rate = "unbounded" if window.rate is None else decimal(window.rate)
            raise ModelError(
                f"{self.name} needs a rate below {rate_below}, and that of {window.name} is {rate}; "
                "use legendre:N, which holds for any rate"
            )
        return window

    def longest(self, window: Window) -> tuple[Poly, Poly]:
        """The largest delay and its inverse."""
        if window.upper is None or window.inverse is None:
            raise ModelError(f"{self.name} needs a finite bound on {window.name}; use pi1 or pi4 without one")
        return window.upper, window.inverse
