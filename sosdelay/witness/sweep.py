"""The locus of a model too large for exact arithmetic, from a sweep of its loop gain.

Every crossing found is real. Roots that only touch the axis, between two points of the grid, go unseen.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sosdelay.witness.algebraic import undelayed_locus
from sosdelay.witness.frozen import Frozen
from sosdelay.witness.locus import Crossing, Locus
from sosdelay.witness.response import SHIFT, Response, frequency_grid


def swept_locus(model: Frozen, ray: Sequence[int]) -> Locus:
    """The locus when the delays marked 1 in ``ray`` are equal and the others are zero."""
    real = model.undelayed_roots.real
    # Round-off scatters a repeated root evenly, so "all clearly left" is safe where a count is not.
    locus = Locus() if real.max() < -1e-10 * model.speed else _counted(model)
    if locus.on_axis:
        return locus
    delayed = np.array([0, *ray], dtype=bool)
    matrices = np.array([model.A[~delayed].sum(0), model.A[delayed].sum(0)])
    return replace(locus, start=locus.right, crossings=_crossings(model, matrices))


def _counted(model: Frozen) -> Locus:
    real = model.undelayed_roots.real
    if abs(real).min() > 1e-3 * model.speed:
        return Locus(right=int(np.count_nonzero(real > 0)))
    return undelayed_locus(model)


def _crossings(model: Frozen, matrices: np.ndarray) -> tuple[Crossing, ...]:
    from scipy.optimize import brentq

    if not matrices[1].any():
        return ()
    response = Response(matrices, model.states)

    def loop_gains(frequencies: np.ndarray) -> np.ndarray:
        """The values of exp(jw tau) that would put a root at jw, in order of modulus."""
        shifted = np.linalg.eigvals(response.open(frequencies))
        gains = shifted / (1 + SHIFT * shifted)
        return np.take_along_axis(gains, abs(gains).argsort(), -1)

    def excess(frequency: float, k: int) -> float:
        return float(abs(loop_gains(np.array([frequency]))[0, k]) - 1)

    # Damping the poles a little keeps the grid off those on the axis, where the gain is infinite.
    poles = np.linalg.eigvals(matrices[0]) * (1 + 1e-9)
    grid = frequency_grid(model, np.append(poles, model.undelayed_roots), per_decade=40)
    above = abs(loop_gains(grid)) > 1 + 1e-13
    crossings: list[Crossing] = []
    for i, k in np.argwhere(above[:-1] != above[1:]):
        if excess(grid[i], k) * excess(grid[i + 1], k) > 0:
            continue
        # Branches of equal modulus cross together, and only one evaluation can keep them apart.
        if crossings and abs(excess(crossings[-1].frequency, k)) < 1e-11:
            frequency = crossings[-1].frequency
        else:
            frequency = brentq(excess, grid[i], grid[i + 1], args=(k,), xtol=1e-15 * grid[i])
        phase = float(np.angle(loop_gains(np.array([frequency]))[0, k])) % (2 * math.pi)
        crossings.append(Crossing(phase / frequency, frequency, 2 if above[i, k] else -2))
    return tuple(crossings)
