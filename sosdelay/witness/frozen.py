"""The linear time-invariant models that a plant contains. Whatever one of them does, the plant can do."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from sosdelay.model.operators import Grid, NormBounded, Range, Sector, points_of
from sosdelay.model.plant import Plant, echo_name
from sosdelay.poly import Poly, Q, exact

Box: TypeAlias = Mapping[str, tuple[float, float]]
"""The lower and upper end of each delay, by name. An upper end may be infinite."""


@dataclass(frozen=True)
class Witness:
    """Evidence that no bound can be better than ``value``.

    Attributes
    ----------
    value : float
        A delay at which stability fails, or a gain that is reached.
    text : str
        Names the evidence.
    frequency : float or None
        Where it shows, in radians per unit of time.
    """

    value: float
    text: str
    frequency: float | None = None


@dataclass(frozen=True)
class Frozen:
    """``(x', e) = M[0] (x, d) + sum of M[k] (x, d)(t - delays[k - 1])``.

    ``entries`` holds ``(k, row, column, value)`` for each nonzero entry of these matrices.
    """

    states: int
    inputs: int
    outputs: int
    delays: tuple[str, ...]
    entries: tuple[tuple[int, int, int, Q], ...]
    text: str = field(compare=False)

    @cached_property
    def matrices(self) -> np.ndarray:
        """M in floating point, with the states rescaled so that their units cost no accuracy."""
        from scipy.linalg.lapack import dgebal

        n = self.states
        M = np.zeros((1 + len(self.delays), n + self.outputs, n + self.inputs))
        for k, row, column, value in self.entries:
            M[k, row, column] = float(value)
        scale = dgebal(abs(M[:, :n, :n]).sum(0), scale=1, permute=0)[3]
        M[:, :n] /= scale[:, None]
        M[:, :, :n] *= scale
        return M

    @property
    def A(self) -> np.ndarray:
        """The blocks of `matrices` that lead from states to derivatives."""
        return self.matrices[:, : self.states, : self.states]

    @cached_property
    def speed(self) -> float:
        """A bound on the modulus of every root on or right of the axis, whatever the delays."""
        return float(abs(np.linalg.eigvals(abs(self.A).sum(0))).max())

    @cached_property
    def undelayed_roots(self) -> np.ndarray:
        return np.linalg.eigvals(self.A.sum(0))

    @cached_property
    def blocks(self) -> list[Frozen]:
        """The distinct groups of states that drive each other. Their roots are all the model's roots."""
        from scipy.sparse.csgraph import connected_components

        _, labels = connected_components(self.A.any(0), connection="strong")
        blocks = []
        for label in np.unique(labels):
            index = {int(state): i for i, state in enumerate(np.flatnonzero(labels == label))}
            inside = [(k, index[i], index[j], c) for k, i, j, c in self.entries if i in index and j in index]
            blocks.append(Frozen(len(index), 0, 0, self.delays, tuple(sorted(inside)), self.text))
        return list(dict.fromkeys(blocks))


def frozen_models(plant: Plant) -> Iterator[Frozen]:
    """The linearisation at several fixed values of its parameters and uncertainties, the extremes first."""
    linear = plant.linearized()
    # Every use of one operator gets the same slope, since the user may mean one and the same function.
    operators = {id(u.operator): u.operator for u in plant.uncertainties}
    choices = [_samples(source) for source in (*plant.parameters.values(), *operators.values())]
    for point in _spread(choices, max(5, min(64, 4000 // len(plant.states) ** 2))):
        values, slopes = (
            dict(zip(plant.parameters, point)),
            dict(zip(operators, point[len(plant.parameters) :])),
        )
        settings = [f"{name} = {float(value):g}" for name, value in values.items()]
        settings += [f"slope {float(slope):g} for {operators[key]}" for key, slope in slopes.items()]
        text = "the system" if plant.is_linear else "the linearisation"
        yield _freeze(linear, values, slopes, f"{text} at {', '.join(settings)}" if settings else text)


def time_scale(plant: Plant) -> float:
    """A characteristic time of the plant, which follows its unit of time; 1.0 if it has none."""
    for model in frozen_models(plant.unforced()):
        if model.speed > 0:
            rates = abs(model.undelayed_roots)
            rates = rates[rates > 1e-7 * model.speed]
            return float(np.exp(-np.log(rates).mean())) if len(rates) else 1 / model.speed
    return 1.0


def _samples(source: Range | Grid | Sector | NormBounded) -> list[Q]:
    """The values to freeze at, starting with the two ends."""
    if isinstance(source, NormBounded):
        gain = exact(source.gain, "a gain")
        return [-gain, gain, Q(0)]
    lower, *inside, upper = points_of(source)
    if not isinstance(source, Grid):
        inside = [
            lower + (upper - lower) * Q(k, 4) for k in ((2, 1, 3) if isinstance(source, Range) else (2,))
        ]
    return [lower, upper, *inside]


def _spread(choices: Sequence[Sequence[Q]], limit: int) -> list[tuple[Q, ...]]:
    """Up to ``limit`` combinations: corners first, and a fixed random pick where there are too many."""
    points = [tuple(values[end] for values in choices) for end in (0, 1)]
    pick = random.Random(0).choice
    for pool in ([values[:2] for values in choices], choices):
        if math.prod(map(len, pool)) <= limit:
            points += product(*pool)
        else:
            points += [tuple(map(pick, pool)) for _ in range(limit)]
    return list(dict.fromkeys(points))[:limit]


def _freeze(linear: Plant, values: Mapping[str, Q], slopes: Mapping[int, Q], text: str) -> Frozen:
    delays = tuple(delay.name for delay in linear.delays)
    known: dict[str, Poly | Q] = dict(values)
    known |= {name: values[source] for name, (source, _) in linear.echoes.items() if source in values}
    for u in linear.uncertainties:
        known[u.name] = output = u.argument.substitute(known) * slopes[id(u.operator)]
        for delay in delays:
            past = {name: Poly.variable(echo_name(name, delay)) for name in output.variables}
            known[echo_name(u.name, delay)] = output.substitute(past)

    columns = list(enumerate((*linear.states, *linear.inputs)))
    places = {name: (0, j) for j, name in columns}
    places |= {echo_name(name, delay): (k + 1, j) for k, delay in enumerate(delays) for j, name in columns}
    rows = [
        poly.substitute(known) * (1 / denominator.substitute(known).constant)
        for polys, denominator in (
            (linear.dynamics, linear.denominator),
            (linear.outputs, linear.output_denominator),
        )
        for poly in polys
    ]
    entries = tuple(
        (places[name][0], i, places[name][1], value)
        for i, row in enumerate(rows)
        for (name,), value in row.terms.items()
    )
    return Frozen(len(linear.states), len(linear.inputs), len(linear.outputs), delays, entries, text)
