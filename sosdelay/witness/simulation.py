"""Trajectories of a system, for constant or varying delays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.model.operators import NormBounded
from sosdelay.model.plant import Plant, echo_name
from sosdelay.model.system import System, plant_of
from sosdelay.poly import exact
from sosdelay.witness.arguments import by_name, signal
from sosdelay.witness.evaluate import evaluator
from sosdelay.witness.stepping import MAX_STEPS, Past, steps

ESCAPE = 1e30  # times the size of the initial state


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A solution, in the system's own coordinates.

    Call it for the state at any times, those of the history included. Index it by a state or its name
    for that column of ``x``.

    Attributes
    ----------
    t : ndarray
        The times that the solver stepped to, from zero.
    x, outputs : ndarray
        One row for each time.
    states : tuple of str
        The names of the columns of ``x``.
    escaped : bool
        Whether the state blew up, so that ``t`` ends early.
    message : str
        Why ``t`` ends where it does.
    """

    t: np.ndarray
    x: np.ndarray
    outputs: np.ndarray
    states: tuple[str, ...]
    escaped: bool
    message: str
    _at: Callable[[float], np.ndarray] = field(repr=False)

    def __call__(self, t: ArrayLike) -> np.ndarray:
        times = np.asarray(t, float)
        if not np.all(times <= self.t[-1]):
            raise ModelError(
                f"t = {times.max():g} is not on the trajectory, which {self.message}; ask no later"
            )
        return np.array([self._at(time) for time in times.flat]).reshape(*times.shape, len(self.states))

    def __getitem__(self, state: Any) -> np.ndarray:
        if (name := getattr(state, "name", state)) not in self.states:
            raise ModelError(f"{state!r} is not a state; choose from {', '.join(self.states)}")
        return self.x[:, self.states.index(name)]

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.states)}: {self.message} in {len(self.t) - 1} steps>"


def simulate(
    system: System,
    delay: Any,
    history: Any,
    t_end: float,
    inputs: Any = None,
    *,
    parameters: Any = None,
    uncertainties: Mapping[Any, Callable[[float], float]] | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
) -> Trajectory:
    """Integrate a system from t = 0, with error control.

    Parameters
    ----------
    system : System
    delay : number, callable or dict
        A constant or a function of t, or a dict from each `Delay` or its name to either. It may vanish or
        jump, and is not held to the `Delay`'s rate.
    history : number, vector, dict or callable
        The state for t <= 0. States that a dict leaves out rest at the equilibrium.
    t_end : float
    inputs : number, vector, dict or callable, optional
        Zero before t = 0, and where left out. No step is longer than ``t_end / 100``; a pulse much
        shorter than that can go unseen.
    parameters : dict, optional
        A number or a function of t for each scheduling parameter.
    uncertainties : dict, optional
        A static function for each `Sector` and `NormBounded`. Two with equal settings are one key, so
        tell them apart by name: ``"phi"``, ``"phi_2"``, ``"Delta"`` and so on, in order of appearance.
    rtol, atol : float
        Each step's error is held to ``atol + rtol * |deviation from the equilibrium|``. By default
        ``atol`` is ``rtol / 1000`` times the largest deviation at t = 0, or times 1 if there is none.

    Returns
    -------
    Trajectory

    Examples
    --------
    >>> import sosdelay as sd
    >>> trajectory = sd.simulate(sd.System.linear(0, -1), delay=1, history=1, t_end=2)
    >>> trajectory([-1, 0.5, 2]).round(6).ravel().tolist()
    [1.0, 0.5, -0.5]
    """
    plant = plant_of(system)
    t_end, rtol = _positive(t_end, "t_end"), max(_positive(rtol, "rtol"), 1e-13)
    rest = np.array([float(value) for value in plant.equilibrium])
    given = signal(history, plant.states, "history", dict(zip(plant.states, rest)))
    past = Past(lambda t: given(t) - rest)
    size = abs(past.states[0]).max() or 1.0
    atol = 1e-3 * rtol * size if atol is None else _positive(atol, "atol")
    equation = _Equation(plant, past, delay, inputs, parameters, uncertainties)

    with np.errstate(over="ignore", invalid="ignore"):
        for _ in islice(steps(equation.derivative, past, equation.stops(t_end), rtol, atol), MAX_STEPS):
            if abs(past.states[-1]).max() > ESCAPE * size:
                break
    t, x = np.array(past.times), np.array(past.states)
    outputs = np.array([equation.outputs(*point) for point in zip(t, x)])
    # Only a state at its record size can be the reason for an early end.
    escaped = bool(t[-1] < t_end and len(t) <= MAX_STEPS and abs(x[-1]).max() > abs(x[:-1]).max(initial=size))
    if t[-1] == t_end or escaped:
        message = f"{'escapes at' if escaped else 'runs to'} t = {t[-1]:g}"
    else:
        message = f"stops at t = {t[-1]:g}, too stiff or too rough there for this rtol and atol"
    return Trajectory(t, x + rest, outputs, plant.states, escaped, message, lambda time: past(time) + rest)


def _positive(value: Any, what: str) -> float:
    if (number := float(exact(value, what))) <= 0:
        raise ModelError(f"{what} is {value}; give a positive number")
    return number


class _Equation:
    """The right-hand side, in deviations from the equilibrium.

    Its variables form a table: a column for each source, a row for the present and one for each delay.
    """

    def __init__(
        self, plant: Plant, past: Past, delay: Any, inputs: Any, parameters: Any, uncertainties: Any
    ) -> None:
        if not plant.inputs and np.isscalar(inputs) and inputs != 0:
            raise ModelError(f"inputs is {inputs!r}, but the system has none; give the System inputs=")
        self._plant, self._past = plant, past
        delays = [d.name for d in plant.delays]
        self._delays = signal(delay, delays, "delay")
        self._inputs = signal(
            {} if inputs is None else inputs, plant.inputs, "inputs", dict.fromkeys(plant.inputs, 0)
        )
        self._parameters = signal(
            {} if parameters is None else parameters, list(plant.parameters), "parameters"
        )
        self._functions = _static_functions(plant, uncertainties)

        names = [*plant.sources, *(echo_name(source, d) for d in delays for source in plant.sources)]
        centred = plant.centred
        self._arguments = [evaluator([u.argument], names) for u in centred.uncertainties]
        self._dynamics = evaluator([*centred.dynamics, plant.denominator], names)
        self._outputs = evaluator([*plant.outputs, plant.output_denominator], names)
        rest = dict(zip(plant.states, plant.equilibrium))
        self._rest = np.tile([float(rest.get(source, 0)) for source in plant.sources], 1 + len(delays))

    def derivative(self, t: float, x: np.ndarray) -> np.ndarray:
        values = self._dynamics(self._variables(t, x))
        return values[:-1] / values[-1]

    def outputs(self, t: float, x: np.ndarray) -> np.ndarray:
        values = self._outputs(self._variables(t, x) + self._rest)
        return values[:-1] / values[-1]

    def stops(self, t_end: float) -> list[float]:
        """``t_end``, after the times at which constant delays pass on the kink at zero."""
        constant = self._delays(0.0)[self._delays(0.0) == self._delays(t_end / math.pi)][:6]
        sums = {float(sum(group)) for k in (1, 2, 3) for group in combinations_with_replacement(constant, k)}
        return [*sorted(time for time in sums if 0 < time < t_end), t_end]

    def _variables(self, t: float, x: np.ndarray) -> np.ndarray:
        table = np.zeros((1 + len(self._plant.delays), len(self._plant.sources)))
        for k, tau in enumerate(self._delays(t)):
            if tau < 0:
                name = self._plant.delays[k].name
                raise ModelError(
                    f"the delay {name} is {tau:g} at t = {t:g}, which is negative; give zero or more"
                )
            # No delayed uncertainty reads an echo, so a past row can be filled in as if it were the present.
            scratch = np.zeros_like(table)
            table[k + 1] = self._fill(scratch, t - tau, self._past(t - tau) if tau else x)
        self._fill(table, t, x)
        return table.ravel()

    def _fill(self, table: np.ndarray, t: float, x: np.ndarray) -> np.ndarray:
        """Write the sources at time t into the first row, and return it."""
        row, first = table[0], len(self._plant.inputs)
        row[:first] = self._inputs(t) if t >= 0 else 0
        row[first + len(self._functions) :] = np.concatenate([x, self._parameters(t)])
        for k, (u, function) in enumerate(zip(self._plant.uncertainties, self._functions)):
            if t >= 0 or not isinstance(u.operator, NormBounded):
                argument = self._arguments[k](table.ravel())[0]
                row[first + k] = function(argument)
                if math.isnan(row[first + k]) and math.isfinite(argument):
                    raise ModelError(f"the function for {u.operator} is nan at {argument:g}; return a number")
        return row


def _static_functions(plant: Plant, given: Any) -> list[Callable[[float], float]]:
    """The user's function for each uncertainty, keyed by its operator or its name."""
    if not isinstance(given, Mapping | None):
        raise ModelError(f"uncertainties is {given!r}; give a dict such as {{sector: math.tanh}}")
    named = dict(given or {})
    for u in plant.uncertainties:
        if given and u.operator in given:
            named.pop(u.operator, None)
            named.setdefault(u.name, given[u.operator])
    names = [u.name for u in plant.uncertainties]
    functions = by_name(named, names, "uncertainties", dict.fromkeys(names))
    for u in plant.uncertainties:
        if not callable(functions[u.name]):
            raise ModelError(f"uncertainties has no function for {u.operator}; give one, such as math.tanh")
    return list(functions.values())
