"""The system as users write and read it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from sosdelay.display import Displayed, Table
from sosdelay.errors import ModelError
from sosdelay.model import statespace
from sosdelay.model.equations import equations
from sosdelay.model.operators import Delay, Grid, Range
from sosdelay.model.parse import parse
from sosdelay.model.plant import Plant
from sosdelay.poly import Poly
from sosdelay.symbolic import rational, to_sympy


class System(Displayed):
    """A delay differential equation with polynomial right-hand sides. Immutable and picklable.

    Parameters
    ----------
    dynamics : dict
        Maps each state, a sympy symbol, to its derivative. A tuple of states may map to a matrix.
    inputs : sequence of symbols
        The disturbances d.
    outputs : sequence of expressions
        The outputs e. Gains measure their deviation from their values at the equilibrium.
    parameters : dict, optional
        Maps each scheduling parameter to a `Range`, a pair or a `Grid`.
    equilibrium : dict, optional
        Maps states to their values at the equilibrium. The default is the origin.

    Examples
    --------
    >>> import sympy as sp, sosdelay as sd
    >>> x = sp.Symbol("x")
    >>> sd.System({x: -x**3 - sd.Delay()(x)}).states
    (x,)
    """

    __slots__ = ("_plant", "_symbols")
    _plant: Plant
    _symbols: dict[str, sp.Symbol]

    def __init__(
        self,
        dynamics: Mapping[Any, Any],
        *,
        inputs: Any = (),
        outputs: Any = (),
        parameters: Mapping[Any, Any] | None = None,
        equilibrium: Mapping[Any, Any] | None = None,
    ) -> None:
        self._fill(*parse(dynamics, inputs, outputs, parameters, equilibrium))

    def _fill(self, plant: Plant, symbols: Mapping[str, sp.Symbol]) -> None:
        names = (*plant.states, *plant.inputs, *plant.parameters)
        object.__setattr__(self, "_plant", plant)
        object.__setattr__(self, "_symbols", {name: symbols.get(name, sp.Symbol(name)) for name in names})

    @staticmethod
    def linear(
        A: Any, Ad: Any, B: Any = None, C: Any = None, D: Any = None, *, delay: Delay | None = None
    ) -> System:
        """``x' = A x + Ad x(t - tau) + B d`` and ``e = C x + D d``, from arrays or nested lists.

        If ``Ad`` is a computed product, such as ``B @ K``, whose rank is full only through round-off,
        it is read as a matrix of the low rank that is within round-off of it.
        """
        return system_of(statespace.linear(A, Ad, B, C, D, delay))

    @staticmethod
    def from_loop(L: Any, *, delay: Delay | None = None) -> System:
        """The classical loop ``e = d - L e(t - tau)`` round a python-control or scipy.signal model."""
        return system_of(statespace.from_loop(L, delay))

    @staticmethod
    def tabulated(table: Mapping[Any, Any], *, rate: Any = math.inf, delay: Delay | None = None) -> System:
        """An LPV plant from ``{parameter value: (A, Ad, B, C, D)}``, where B, C and D are optional.

        The parameter is a `Grid` over the table's values, so results are ``conditional``.
        """
        return system_of(statespace.tabulated(table, rate, delay))

    def linearize(self) -> System:
        """The linearisation at the equilibrium. Its states and outputs are deviations from it."""
        return system_of(self._plant.linearized(), self._symbols)

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self._symbols[name] for name in self._plant.states)

    @property
    def inputs(self) -> tuple[sp.Symbol, ...]:
        return tuple(self._symbols[name] for name in self._plant.inputs)

    @property
    def outputs(self) -> tuple[sp.Expr, ...]:
        return self._expressions(self._plant.outputs, self._plant.output_denominator)

    @property
    def dynamics(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.states, self._expressions(self._plant.dynamics, self._plant.denominator)))

    @property
    def parameters(self) -> dict[sp.Symbol, Range | Grid]:
        return {self._symbols[name]: interval for name, interval in self._plant.parameters.items()}

    @property
    def equilibrium(self) -> dict[sp.Symbol, sp.Rational]:
        return dict(zip(self.states, map(rational, self._plant.equilibrium)))

    @property
    def delays(self) -> tuple[Delay, ...]:
        return self._plant.delays

    def _expressions(self, numerators: tuple[Poly, ...], denominator: Poly) -> tuple[sp.Expr, ...]:
        plant, known = self._plant, dict(self._symbols)

        def convert(poly: Poly) -> sp.Expr:
            for name in poly.variables - known.keys():
                source, delay = plant.echoes[name]
                known[name] = delay(known[source])
            return to_sympy(poly, known)

        for uncertainty in plant.uncertainties:
            known[uncertainty.name] = uncertainty.operator(convert(uncertainty.argument))
        return tuple(convert(numerator) / convert(denominator) for numerator in numerators)

    def _table(self) -> Table:
        return equations(self._plant)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a System is immutable; build a new one to change {name}")

    def __reduce__(self) -> tuple[Any, ...]:
        return system_of, (self._plant, self._symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._plant == other._plant

    def __hash__(self) -> int:
        return hash((self._plant.states, self._plant.dynamics))


def system_of(plant: Plant, symbols: Mapping[str, sp.Symbol] | None = None) -> System:
    system = object.__new__(System)
    system._fill(plant, symbols or {})
    return system


def plant_of(system: Any) -> Plant:
    if not isinstance(system, System):
        raise ModelError(
            f"expected a System, and got {type(system).__name__}; "
            "build one with System, System.linear or System.from_loop"
        )
    return system._plant


def symbols_of(system: System) -> dict[str, sp.Symbol]:
    """The user's own symbol for each state, input and parameter."""
    return dict(system._symbols)
