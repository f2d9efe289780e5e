"""A system as exact data. Models from sympy and from certificate files both pass its checks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product
from typing import TypeVar

from sosdelay.errors import ModelError, TooLargeError
from sosdelay.poly import ONE, Poly, Q
from sosdelay.poly.polynomial import MAX_TERMS
from sosdelay.proof.names import check_name
from sosdelay.proof.operators import Echo, Function, Operator, Uncertainty, dependence, needed
from sosdelay.proof.timing import DelayLine, Parameter

MAX_NESTING = 3
MAX_FUNCTION_DEPTH = 40

T = TypeVar("T")


@dataclass(frozen=True)
class Plant:
    """``denominator * x' = dynamics`` and ``output_denominator * e = outputs``.

    The polynomials are in the states, inputs, parameters and the outputs of operators. The denominators
    hold parameters only.
    """

    states: tuple[str, ...]
    dynamics: tuple[Poly, ...]
    equilibrium: tuple[Q, ...]
    inputs: tuple[str, ...] = ()
    outputs: tuple[Poly, ...] = ()
    parameters: dict[str, Parameter] = field(default_factory=dict)
    delays: tuple[DelayLine, ...] = ()
    uncertainties: tuple[Uncertainty, ...] = ()
    echoes: tuple[Echo, ...] = ()
    """The delayed variables. Those that are not in use are dropped, and the rest put in a fixed order."""
    denominator: Poly = ONE
    output_denominator: Poly = ONE
    functions: tuple[Function, ...] = ()
    """Each reads only earlier ones. Those that are not in use are dropped."""
    tolerances: dict[str, Q] = field(default_factory=dict)
    """For each state whose equilibrium is irrational: how far that may be from the value given."""
    scales: dict[str, Q] = field(default_factory=dict)
    """The unit in which a radius measures each state, where that is not 1."""
    constants: dict[str, tuple[Q, Q]] = field(default_factory=dict)
    """In a relaxed plant: variables that stand for coefficients, and their narrow bounds."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "functions", needed(self.functions, self.rows))
        used = set().union(*(poly.variables for poly in self.polynomials))
        delays, sources = ({item: k for k, item in enumerate(items)} for items in (self.delays, self.sources))
        echoes = {echo for echo in self.echoes if echo.name in used}
        ordered = sorted(echoes, key=lambda echo: (delays[echo.delay], sources[echo.source]))
        object.__setattr__(self, "echoes", tuple(ordered))

    @property
    def rows(self) -> tuple[Poly, ...]:
        """The derivatives, the outputs and the arguments of the uncertainties."""
        return (*self.dynamics, *self.outputs, *(u.argument for u in self.uncertainties))

    @property
    def polynomials(self) -> tuple[Poly, ...]:
        arguments = (argument for function in self.functions for argument in function.arguments)
        return (*self.rows, *arguments, self.denominator, self.output_denominator)

    @property
    def sources(self) -> tuple[str, ...]:
        """Every variable that can be delayed."""
        return (*self.inputs, *(u.name for u in self.uncertainties), *self.states, *self.parameters)

    @cached_property
    def operators(self) -> dict[str, Operator]:
        """By the variable that each defines."""
        return {operator.name: operator for operator in (*self.functions, *self.uncertainties, *self.echoes)}

    @cached_property
    def ranges(self) -> dict[str, Parameter]:
        """The parameters and their echoes."""
        echoes = {
            echo.name: self.parameters[echo.source] for echo in self.echoes if echo.source in self.parameters
        }
        return self.parameters | echoes

    @cached_property
    def dependence(self) -> dict[str, frozenset[str]]:
        return dependence(self.functions)

    @cached_property
    def base_signals(self) -> frozenset[str]:
        """The states, the inputs, the outputs of uncertainties, and the echoes of these."""
        return frozenset((*self.sources, *(echo.name for echo in self.echoes))).difference(self.ranges)

    @cached_property
    def signals(self) -> frozenset[str]:
        """Those, and the functions of them. All other variables are coefficients."""
        return self.base_signals.union(
            name for name, reads in self.dependence.items() if reads & self.base_signals
        )

    def scale(self, state: str) -> Q:
        return self.scales.get(state, Q(1))

    def at_rest(self, point: Sequence[T]) -> dict[str, T]:
        """The value of each state and of each of its echoes, while the state stays at this point."""
        values = dict(zip(self.states, point))
        return values | {echo.name: values[echo.source] for echo in self.echoes if echo.source in values}

    @cached_property
    def centred(self) -> Plant:
        """The same plant in deviations from the point ``equilibrium``. Outputs lose their constant terms."""
        shift = {name: Poly.variable(name) + x for name, x in self.at_rest(self.equilibrium).items() if x}
        moved = self.mapped(lambda poly: poly.substitute(shift))
        outputs = tuple(output - output.part(0, self.signals) for output in moved.outputs)
        return replace(moved, outputs=outputs, equilibrium=(Q(0),) * len(self.states))

    @cached_property
    def is_linear(self) -> bool:
        """Whether the plant is linear in its signals; it may still have parameters and uncertainties."""
        return self.signals == self.base_signals and all(row.degree(self.signals) <= 1 for row in self.rows)

    def mapped(self, change: Callable[[Poly], Poly]) -> Plant:
        """The plant with ``change`` applied to its rows and to the arguments of its functions."""
        return replace(
            self,
            dynamics=tuple(map(change, self.dynamics)),
            outputs=tuple(map(change, self.outputs)),
            uncertainties=tuple(replace(u, argument=change(u.argument)) for u in self.uncertainties),
            functions=tuple(replace(f, arguments=tuple(map(change, f.arguments))) for f in self.functions),
        )

    def narrowed(self, ranges: Mapping[str, tuple[Q, Q]]) -> Plant:
        """The plant with these ranges for some of its constant parameters."""
        for name in ranges:
            if (
                name not in self.parameters
                or not self.parameters[name].is_constant
                or self.parameters[name].is_grid
            ):
                raise ModelError(f"{name} is not a constant parameter with a range, so it cannot be split")
        changed = {name: replace(self.parameters[name], points=ends) for name, ends in ranges.items()}
        return replace(self, parameters=self.parameters | changed) if ranges else self

    def unforced(self) -> Plant:
        """The plant with its inputs at zero and no outputs."""
        echoes = [echo.name for echo in self.echoes if echo.source in self.inputs]
        zeros = dict.fromkeys([*self.inputs, *echoes], 0)
        quiet = self.mapped(lambda poly: poly.substitute(zeros))
        return replace(quiet, inputs=(), outputs=(), output_denominator=ONE)

    def checked(self) -> Plant:
        """This plant, or a `ModelError` that says what is wrong with it. Its equilibrium is checked apart."""
        self._check_names()
        self._check_functions()
        self._check_uncertainties()
        self._check_denominators()
        if any(self.equilibrium):
            shifted = (Counter(monomial).values() for poly in self.polynomials for monomial in poly.terms)
            if sum(math.prod(power + 1 for power in powers) for powers in shifted) > MAX_TERMS:
                raise TooLargeError("the plant has too many terms about its equilibrium; lower its degree")
        for sizes, what in ((self.scales, "scale"), (self.tolerances, "tolerance")):
            for name, size in sizes.items():
                if name not in self.states or size <= 0:
                    raise ModelError(
                        f"the {what} of {name} is {size}; give a positive one, and for states only"
                    )
        return self

    def _check_names(self) -> None:
        if not self.states or not len(self.states) == len(self.dynamics) == len(self.equilibrium):
            raise ModelError("the system needs states, each with its derivative, as in {x: -x}")
        for name in self.sources:
            check_name(name, "a symbol")
        echoes = [Echo(source, delay).name for delay in self.delays for source in self.sources]
        operators = [*(d.name for d in self.delays), *(u.name for u in self.uncertainties)]
        for names, kind in (
            (operators, "delays"),
            ([*self.sources, *echoes, *(f.name for f in self.functions)], "variables"),
        ):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ModelError(
                        f"two {kind} are named {name}; reuse one object if they are the same, or rename one"
                    )
        for poly in self.polynomials:
            if stray := poly.variables - self.signals - self.ranges.keys() - self.dependence.keys():
                raise ModelError(f"{min(stray)} is not a state, an input or a parameter; declare it")

    def _check_functions(self) -> None:
        pending, depth = {function.name for function in self.functions}, dict[str, int]()
        for function in self.functions:
            check_name(function.name, "a function")
            if function.reads & pending:
                raise ModelError(f"the function {function.name} depends on itself or on a later one")
            pending.remove(function.name)
            depth[function.name] = 1 + max((depth.get(name, 0) for name in function.reads), default=0)
            if depth[function.name] > MAX_FUNCTION_DEPTH:
                raise ModelError(
                    f"{function.kind.name} is nested over {MAX_FUNCTION_DEPTH} deep; simplify the model"
                )

    def _check_uncertainties(self) -> None:
        """Rule out algebraic loops, and keep the derivative integrable where an output is only in L2."""
        source_of = {echo.name: echo.source for echo in self.echoes}
        pending = {u.name for u in self.uncertainties}
        delayed: set[str] = set()  # outputs of uncertainties that are fed by a delay
        rough: set[str] = set()  # variables that are square integrable, but need not be bounded
        depth: dict[str, int] = {}
        for u in self.uncertainties:
            reads = set().union(*(self.dependence.get(name, {name}) for name in u.reads))
            sources = {source_of.get(name, name) for name in reads}
            if sources & pending:
                raise ModelError(f"{u} depends on its own output; put a state in that loop")
            depth[u.name] = 1 + max((depth.get(name, 0) for name in sources), default=0)
            if depth[u.name] > MAX_NESTING:
                raise ModelError(f"{u} is nested over {MAX_NESTING} deep; merge some of them")
            pending.remove(u.name)
            if reads & (source_of.keys() | delayed):
                delayed.add(u.name)
            if not u.is_static or reads & rough:
                rough |= {u.name, *(echo.name for echo in self.echoes if echo.source == u.name)}
        for echo in self.echoes:
            if echo.source in delayed:
                raise ModelError(
                    f"{echo.source} is nested between two delays; apply one Delay to each signal"
                )
            if echo.source in rough and not echo.delay.is_constant:
                raise ModelError(
                    f"the output of a NormBounded passes through the varying delay {echo.delay.name}; "
                    "apply the delay first"
                )
        is_inside = any(reads & rough for reads in self.dependence.values())
        if is_inside or any(row.degree(rough) > 1 for row in self.rows):
            raise ModelError("the output of a NormBounded enters nonlinearly; let it enter linearly")

    def _check_denominators(self) -> None:
        for denominator in (self.denominator, self.output_denominator):
            names = sorted(denominator.variables)
            if not self.ranges.keys() >= set(names):
                raise ModelError(f"the denominator {denominator} holds a signal; divide by parameters only")
            # A quick look for the user's sake. The certificate proves positivity on the whole box.
            samples = [[self.ranges[name].middle, *self.ranges[name].points] for name in names]
            for point in islice(product(*samples), 1000):
                if denominator.substitute(dict(zip(names, point))).constant <= 0:
                    raise ModelError(
                        f"the denominator {denominator} reaches zero in the parameters' ranges; narrow them"
                    )
