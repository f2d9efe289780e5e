"""What a model is written with: delays, uncertainties and parameter ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from sosdelay.errors import ModelError
from sosdelay.poly import Q, exact, exact_bound


def check_name(name: Any, what: str) -> None:
    if not (isinstance(name, str) and name and name.isprintable()):
        raise ModelError(f"the name of {what} is {name!r}; give a string of printable characters")


@dataclass(frozen=True)
class Operator:
    """Something that a model applies to a signal."""

    # Two operators with equal settings are still two: sympy must not cancel one against the other.
    _token: str = field(default_factory=lambda: uuid4().hex, init=False, repr=False, compare=False)

    def __call__(self, signal: Any, *extra: Any) -> Any:
        """Apply to an expression, or to each entry of a matrix, array or list of them."""
        from sosdelay.model.applied import apply

        if extra:
            raise ModelError(
                f"{self} takes one signal; put several in a list, and give a delay's value to the analysis"
            )
        return apply(self, signal)


@dataclass(frozen=True)
class Delay(Operator):
    """A time delay, callable on any polynomial expression.

    Parameters
    ----------
    name : str
        What results and certificates call the delay.
    rate : number
        A bound on the magnitude of the delay's derivative: 0 for a constant delay, ``math.inf``
        for one that may vary freely.
    """

    name: str = "tau"
    rate: Any = 0

    def __post_init__(self) -> None:
        check_name(self.name, "a Delay")
        exact_bound(self.rate, f"the rate of delay {self.name}")


@dataclass(frozen=True)
class Sector(Operator):
    """A static nonlinearity, possibly time-varying, between ``lower * v`` and ``upper * v``."""

    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        _check_ends(self.lower, self.upper, "Sector")


@dataclass(frozen=True)
class NormBounded(Operator):
    """A scalar causal uncertainty that starts at rest and has an L2 gain of at most ``gain``."""

    gain: Any

    def __post_init__(self) -> None:
        if exact(self.gain, "the gain of NormBounded") <= 0:
            raise ModelError(f"the gain of NormBounded is {self.gain}; give a positive number")


@dataclass(frozen=True)
class Range:
    """The interval of a scheduling parameter, and a bound on its rate. ``rate=0`` is an unknown constant."""

    lower: Any
    upper: Any
    rate: Any = math.inf

    def __post_init__(self) -> None:
        _check_ends(self.lower, self.upper, "Range")
        exact_bound(self.rate, "the rate of a Range")


@dataclass(frozen=True)
class Grid:
    """A scheduling parameter that is checked at these points only. Results on it are ``conditional``."""

    points: Any
    rate: Any = math.inf

    def __post_init__(self) -> None:
        if isinstance(self.points, str) or not hasattr(self.points, "__iter__"):
            raise ModelError(f"the points of a Grid are {self.points!r}; give a list of numbers")
        object.__setattr__(self, "points", tuple(self.points))
        if len(points_of(self)) < 2:
            raise ModelError(f"the Grid {self.points} has under two distinct points; add more")
        exact_bound(self.rate, "the rate of a Grid")


def _check_ends(lower: Any, upper: Any, kind: str) -> None:
    if exact(lower, f"the lower end of a {kind}") >= exact(upper, f"the upper end of a {kind}"):
        raise ModelError(f"{kind}({lower}, {upper}) has no width; give the lower end first, below the upper")


def points_of(interval: Range | Grid | Sector) -> tuple[Q, ...]:
    """The ends of a range or sector, or the points of a grid, exact and in order."""
    points = interval.points if isinstance(interval, Grid) else (interval.lower, interval.upper)
    return tuple(sorted({exact(point, "a point of a Grid") for point in points}))


def rate_of(varying: Delay | Range | Grid) -> Q | None:
    """The exact rate bound; ``None`` if there is none."""
    return exact_bound(varying.rate, "a rate")
