"""Integrating a delay equation with scipy's Runge-Kutta steps.

A step is kept only if its own interpolant satisfies the equation, with that same interpolant as the
recent past. This one test ends the iteration where a delay is shorter than the step, and catches the
jumps and kinks that the method's embedded estimate sees only faintly.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

Derivative: TypeAlias = Callable[[float, np.ndarray], np.ndarray]

MAX_STEPS = 100_000
ITERATIONS = 4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Past:
    """The solution so far. Beyond its end, the latest piece is extrapolated and ``overrun`` is set."""

    def __init__(self, history: Callable[[float], np.ndarray]) -> None:
        self.history = history
        self.times = [0.0]
        self.states = [history(0.0)]
        self.pieces: list[Callable[[float], np.ndarray]] = []
        self.guess: Callable[[float], np.ndarray] = lambda t: self.states[0]
        self.overrun = False

    def __call__(self, t: float) -> np.ndarray:
        if t <= 0:
            return self.history(t)
        if t > self.times[-1]:
            self.overrun = True
            return self.guess(t)
        return self.pieces[bisect_left(self.times, t) - 1](t)


def steps(field: Derivative, past: Past, stops: Sequence[float], rtol: float, atol: float) -> Iterator[None]:
    """Extend ``past`` a step at a time, landing on each of ``stops``. Ends early if no step succeeds."""
    longest = stops[-1] / 100
    size = longest / 100
    for stop in stops:
        while (t := past.times[-1]) < stop:
            if size < 20 * np.spacing(max(t, 1e-100 * stop)):
                return
            end = stop if stop - t < 1.01 * size else t + size
            solver = _step(field, past, end, rtol, atol)
            if solver is None:
                size = (end - t) / 3
                continue
            past.times.append(solver.t)
            past.states.append(solver.y)
            past.pieces.append(past.guess)
            size = min(max(size, solver.h_abs) if solver.t == stop else solver.h_abs, 3 * size, longest)
            yield


def _step(field: Derivative, past: Past, end: float, rtol: float, atol: float) -> Any:
    """A solver that has taken one good step towards ``end``, or ``None``."""
    from scipy.integrate import RK45

    t, x, fallback = past.times[-1], past.states[-1], past.guess
    before_end = np.nextafter(end, t)

    def inside(time: float, state: np.ndarray) -> np.ndarray:
        return field(min(time, before_end), state)  # a jump at the end belongs to the next step

    for _ in range(ITERATIONS):
        past.overrun = False
        solver = RK45(inside, t, x, end, first_step=end - t, rtol=rtol, atol=atol)
        solver.step()
        if solver.status == "failed":
            break
        past.guess, end = solver.dense_output(), solver.t
        half = (end - t) / 2
        nodes = t + half * (1 + _NODES)
        increment = half * _WEIGHTS @ [field(node, past.guess(node)) for node in nodes]
        if np.all(abs(solver.y - x - increment) <= atol + rtol * np.maximum(abs(x), abs(solver.y))):
            return solver
        if not past.overrun:
            break
    past.guess = fallback
    return None
