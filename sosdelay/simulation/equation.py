"""A plant's right-hand side along a trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from sosdelay.errors import ModelError
from sosdelay.model.arguments import Course, Keyed, by_name, signal
from sosdelay.model.evaluate import evaluator, in_floats
from sosdelay.model.system import System, equations_of, handles_of
from sosdelay.poly import Poly
from sosdelay.proof.functions import Elementary
from sosdelay.proof.operators import AlgebraicSignal, Uncertainty, WindowIntegral
from sosdelay.proof.plant import Plant
from sosdelay.proof.timing import DelayLine
from sosdelay.simulation.stepping import Past

Members = Keyed[Callable[[float], float]]
"""A static function for each uncertainty."""


class Equation:
    """The derivative and the outputs, from the state's deviation from the equilibrium."""

    def __init__(
        self,
        system: System,
        past: Past,
        delay: Course,
        inputs: Course | None,
        parameters: Course | None,
        uncertainties: Members | None,
    ) -> None:
        plant = equations_of(system)
        if not plant.inputs and np.isscalar(inputs) and inputs != 0:
            raise ModelError(f"inputs is {inputs!r}, but the system has none; give the System inputs=")
        self.past = past
        self.delays = signal(delay, [d.name for d in plant.delays], "delay")
        self.inputs = signal(
            {} if inputs is None else inputs, plant.inputs, "inputs", dict.fromkeys(plant.inputs, 0)
        )
        self.parameters = signal(
            {} if parameters is None else parameters, list(plant.parameters), "parameters"
        )
        self.members = _members(system, uncertainties)
        # The derivative is found in deviations, so that it keeps its digits next to the equilibrium.
        self._centred = _Compiled(plant.centred, np.zeros(len(plant.states)))
        self._actual = _Compiled(plant, np.array([float(value) for value in plant.equilibrium]))
        self._dynamics = (*plant.centred.dynamics, plant.denominator)
        self._outputs = (*plant.outputs, plant.output_denominator)

    def derivative(self, t: float, x: np.ndarray) -> np.ndarray:
        values = _Moment(self, self._centred, t, x).all(self._dynamics)
        return values[:-1] / values[-1]

    def outputs(self, t: float, x: np.ndarray) -> np.ndarray:
        values = _Moment(self, self._actual, t, x).all(self._outputs)
        return values[:-1] / values[-1]

    def stops(self, t_end: float) -> list[float]:
        """``t_end``, after the times at which constant delays pass on the kink at zero."""
        constant = self.delays(0.0)[self.delays(0.0) == self.delays(t_end / math.pi)][:6]
        sums = {float(sum(group)) for k in (1, 2, 3) for group in combinations_with_replacement(constant, k)}
        return [*sorted(time for time in sums if 0 < time < t_end), t_end]


class _Compiled:
    """A plant, with an evaluator for each group of its polynomials that is asked for."""

    def __init__(self, plant: Plant, origin: np.ndarray) -> None:
        self.plant, self.origin = plant, origin
        self._evaluators: dict[tuple[int, ...], tuple[list[str], Callable[[list[float]], np.ndarray]]] = {}

    def evaluator(self, polys: Sequence[Poly]) -> tuple[list[str], Callable[[list[float]], np.ndarray]]:
        key = tuple(
            map(id, polys)
        )  # The plant keeps them alive, and to hash them would cost more than to use them.
        if key not in self._evaluators:
            names = sorted(set().union(*(poly.variables for poly in polys)))
            self._evaluators[key] = names, evaluator(polys, names)
        return self._evaluators[key]


class _Moment:
    """The world at one time. Each variable is worked out when it is first read."""

    def __init__(self, equation: Equation, compiled: _Compiled, t: float, x: np.ndarray) -> None:
        self._equation, self._compiled, self._t, self._x = equation, compiled, t, x
        plant = compiled.plant
        self._values = dict(zip(plant.states, (x + compiled.origin).tolist()))
        self._values |= zip(plant.parameters, equation.parameters(t).tolist())
        self._values |= zip(
            plant.inputs, equation.inputs(t).tolist() if t >= 0 else [0.0] * len(plant.inputs)
        )
        self._earlier: dict[str, _Moment] = {}

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            self._values[name] = self._compiled.plant.operators[name].value(self)
        return self._values[name]

    def all(self, polys: Sequence[Poly]) -> np.ndarray:
        names, evaluate = self._compiled.evaluator(polys)
        return evaluate([self[name] for name in names])

    def of(self, poly: Poly) -> float:
        return float(self.all([poly])[0])

    def delayed(self, source: str, delay: DelayLine) -> float:
        if delay.name not in self._earlier:
            tau = self._equation.delays(self._t)[self._compiled.plant.delays.index(delay)]
            if tau < 0:
                raise ModelError(
                    f"the delay {delay.name} is {tau:g} at t = {self._t:g}, which is negative; "
                    "give zero or more"
                )
            x = self._equation.past(self._t - tau) if tau else self._x
            self._earlier[delay.name] = _Moment(self._equation, self._compiled, self._t - tau, x)
        return self._earlier[delay.name][source]

    def function(self, kind: Elementary, arguments: Sequence[float]) -> float:
        return float(in_floats(kind, *arguments))

    def signal(self, operator: AlgebraicSignal) -> float:
        raise ModelError(f"the signal {operator.name} cannot be simulated yet")

    def integral(self, operator: WindowIntegral) -> float:
        raise ModelError(f"{operator.name} cannot be simulated yet")

    def uncertain(self, operator: Uncertainty, argument: float) -> float:
        if self._t < 0 and not operator.is_static:
            return 0.0
        value = float(self._equation.members[operator.name](argument))
        if math.isnan(value) and math.isfinite(argument):
            raise ModelError(f"the function for {operator} is nan at {argument:g}; return a number")
        return value


def _members(system: System, given: Members | None) -> dict[str, Callable[[float], float]]:
    """The user's function for each uncertainty, keyed by its operator or its name."""
    if not isinstance(given, Mapping | None):
        raise ModelError(f"uncertainties is {given!r}; give a dict such as {{sector: math.tanh}}")
    unknowns, named = handles_of(system).unknowns, dict(given or {})
    for name, unknown in unknowns.items():
        if given and unknown in given:
            named.pop(unknown, None)
            named.setdefault(name, given[unknown])
    functions = by_name(named, list(unknowns), "uncertainties", dict.fromkeys(unknowns))
    for name, unknown in unknowns.items():
        if not callable(functions[name]):
            raise ModelError(f"uncertainties has no function for {unknown}; give one, such as math.tanh")
    return functions
