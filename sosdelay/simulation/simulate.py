"""Trajectories of a system, for constant or varying delays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.model.arguments import Course, Keyed
from sosdelay.model.system import System, equations_of
from sosdelay.poly import Number, positive
from sosdelay.proof.plant import Plant
from sosdelay.simulation.courses import history_of, scenario_of, stops
from sosdelay.simulation.equation import Curve, Equation, Moment, Scenario
from sosdelay.simulation.stepping import MAX_STEPS, Past, Stepper

ESCAPE = 1e30  # times the size of the initial state
_CHUNK = 100  # Outputs are found for this many times at once. An integral's work grows with its square.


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
    _past: Past = field(repr=False)
    _rest: np.ndarray = field(repr=False)

    def __call__(self, t: ArrayLike) -> np.ndarray:
        times = np.asarray(t, float)
        if not np.all(times <= self.t[-1]):
            raise ModelError(
                f"t = {times.max():g} is not on the trajectory, which {self.message}; ask no later"
            )
        values = self._past.settled(times.ravel())[:, : len(self.states)] + self._rest
        return values.reshape(*times.shape, len(self.states))

    def __getitem__(self, state: sp.Symbol | str) -> np.ndarray:
        if (name := getattr(state, "name", state)) not in self.states:
            raise ModelError(f"{state!r} is not a state; choose from {', '.join(self.states)}")
        return self.x[:, self.states.index(name)]

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.states)}: {self.message} in {len(self.t) - 1} steps>"


def simulate(
    system: System,
    delay: Course,
    history: Course,
    t_end: Number,
    inputs: Course | None = None,
    *,
    parameters: Course | None = None,
    uncertainties: Keyed[Callable[[float], float]] | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
) -> Trajectory:
    """Integrate a system from t = 0, with error control. The system may be stiff.

    Parameters
    ----------
    system : System
    delay : number, callable or dict
        A constant or a function of t, or a dict from each `Delay` or its name to either. It may vanish or
        jump, and is not held to the `Delay`'s rate. For a `Hold`, a number is the period of samples from
        t = 0; a list gives the sampling times, and a function the age of the held sample.
    history : number, vector, dict or callable
        The state for t <= 0. States that a dict leaves out rest at the equilibrium. So do neutral signals,
        unless a dict names them.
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
    plant = equations_of(system)
    t_end, rtol = float(positive(t_end, "t_end")), max(float(positive(rtol, "rtol")), 1e-13)
    start = history_of(plant, history)
    scenario = scenario_of(system, delay, inputs, parameters, uncertainties)
    return solve(plant, scenario, start, t_end, rtol, None if atol is None else float(positive(atol, "atol")))


def solve(
    plant: Plant,
    scenario: Scenario,
    history: Curve,
    t_end: float,
    rtol: float,
    atol: float | None = None,
    most_steps: int = MAX_STEPS,
    escape: float = ESCAPE,
) -> Trajectory:
    """`simulate`, once its arguments are read. The history is in deviations from the equilibrium."""
    past, n = Past(history), len(plant.states)
    size = abs(past.states[0]).max() or 1.0
    # The derivative is found in deviations, so that it keeps its digits next to the equilibrium.
    stepper = Stepper(Equation(plant.centred), scenario, past, rtol, atol or 1e-3 * rtol * size)
    with np.errstate(all="ignore"):
        for _ in islice(stepper.steps(stops(plant, scenario, t_end)), most_steps):
            if abs(past.states[-1]).max() > escape * size:
                break
        t, z, actual = past.times.copy(), np.array(past.states), Equation(plant)
        outputs = np.empty((len(t), len(plant.outputs)))
        for first in range(0, len(t) if plant.outputs else 0, _CHUNK):
            part = slice(first, first + _CHUNK)
            outputs[part] = Moment(actual, scenario, past, t[part], z[part]).outputs()
    # Only a state at its record size can be the reason for an early end.
    escaped = bool(
        t[-1] < t_end and len(t) <= most_steps and abs(z[-1]).max() > abs(z[:-1]).max(initial=size)
    )
    if t[-1] == t_end or escaped:
        message = f"{'escapes at' if escaped else 'runs to'} t = {t[-1]:g}"
    else:
        message = f"stops at t = {t[-1]:g}, too stiff or too rough there for this rtol and atol"
    rest = actual.rest[:n]
    return Trajectory(t, z[:, :n] + rest, outputs, plant.states, escaped, message, past, rest)
