"""The operators of a plant. Each defines one variable from others, and says here all that is known of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeAlias, TypeVar

from sosdelay.errors import ModelError
from sosdelay.poly import Poly, Q, decimal
from sosdelay.proof.constraints.base import Constraint, Port, Reach, Scope
from sosdelay.proof.timing import DelayLine

T = TypeVar("T")

Bounder: TypeAlias = Callable[[Poly], Poly | None]
"""Gives a bound on the magnitude of a signal in some region, or ``None`` if there is none."""


class World(Protocol[T]):
    """A way to give variables values: numbers along a trajectory, linear forms, or sympy expressions."""

    def of(self, poly: Poly) -> T:
        """The value of a polynomial in the plant's variables."""

    def delayed(self, source: str, delay: DelayLine) -> T:
        """The value that a variable had one delay ago."""

    def uncertain(self, operator: Uncertainty, argument: T) -> T:
        """The output of whichever member of the uncertainty's set this world has chosen."""


class Operator(ABC):
    """Defines the variable ``name``."""

    name: str

    @property
    @abstractmethod
    def reads(self) -> set[str]:
        """The variables that it is defined from."""

    @abstractmethod
    def value(self, world: World[T]) -> T:
        """Its output. Simulation, linearisation and the way back to sympy all go through this."""

    @abstractmethod
    def bound(self, of: Bounder) -> Poly | None:
        """A bound on its output's magnitude, where ``of`` bounds the other signals at all times so far."""


@dataclass(frozen=True)
class Echo(Operator):
    """The variable ``source`` as it was one delay ago. The delay's multipliers constrain it."""

    source: str
    delay: DelayLine
    name: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"{self.source}(t - {self.delay.name})")

    @property
    def reads(self) -> set[str]:
        return {self.source}

    def value(self, world: World[T]) -> T:
        return world.delayed(self.source, self.delay)

    def bound(self, of: Bounder) -> Poly | None:
        return of(Poly.variable(self.source))


@dataclass(frozen=True)
class Uncertainty(Operator):
    """Any member of a set of operators, applied to ``argument``."""

    name: str
    argument: Poly
    origin: str = field(default="", compare=False, kw_only=True)
    """Shared by the uses of one object of the user's. A proof takes them as independent all the same."""

    is_static: ClassVar[bool]
    """Whether its output is bounded at each instant by its input. If not, only its energy is."""

    @property
    def reads(self) -> set[str]:
        return self.argument.variables

    def value(self, world: World[T]) -> T:
        return world.uncertain(self, world.of(self.argument))

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        """What defines the set."""
        (v,), (u,) = port.v, port.u
        return Constraint(supply=scope.psd("X", 1)[0][0] * self.supply(v, u), outputs=[v, u], reach=Reach())

    @abstractmethod
    def supply(self, v: Poly, u: Poly) -> Poly:
        """A form in its input and output whose integral over [0, T] is never negative."""

    @property
    @abstractmethod
    def slopes(self) -> tuple[Q, Q]:
        """The least and the largest constant gain in the set."""

    @abstractmethod
    def saved(self) -> Mapping[str, Q | tuple[Q, Q]]:
        """Its entry in a certificate file, beside its name and argument."""


@dataclass(frozen=True)
class SectorBound(Uncertainty):
    """The output lies between ``lower`` and ``upper`` times the input, at each instant."""

    lower: Q
    upper: Q
    is_static = True

    def __post_init__(self) -> None:
        if self.lower >= self.upper:
            raise ModelError(f"{self} has no width; give the lower end first, below the upper")

    def supply(self, v: Poly, u: Poly) -> Poly:
        return (u - v * self.lower) * (v * self.upper - u)

    @property
    def slopes(self) -> tuple[Q, Q]:
        return self.lower, self.upper

    def bound(self, of: Bounder) -> Poly | None:
        argument = of(self.argument)
        return None if argument is None else argument * max(abs(self.lower), abs(self.upper))

    def saved(self) -> Mapping[str, tuple[Q, Q]]:
        return {"sector": self.slopes}

    def __str__(self) -> str:
        return f"Sector({decimal(self.lower, 'EXACT')}, {decimal(self.upper, 'EXACT')})"


@dataclass(frozen=True)
class GainBound(Uncertainty):
    """A causal operator that starts at rest, with an L2 gain of at most ``gain``."""

    gain: Q
    is_static = False

    def __post_init__(self) -> None:
        if self.gain <= 0:
            raise ModelError(f"the gain of {self} is not positive; give a positive number")

    def supply(self, v: Poly, u: Poly) -> Poly:
        return v * v * self.gain**2 - u * u

    @property
    def slopes(self) -> tuple[Q, Q]:
        return -self.gain, self.gain

    def bound(self, of: Bounder) -> Poly | None:
        return None

    def saved(self) -> Mapping[str, Q]:
        return {"gain": self.gain}

    def __str__(self) -> str:
        return f"NormBounded({decimal(self.gain, 'EXACT')})"
