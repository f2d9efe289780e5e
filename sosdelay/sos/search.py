"""Finding a strictly feasible point of a pencil. Eigenvalues decide, never the solver's status."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sosdelay import solvers
from sosdelay.clock import Clock
from sosdelay.solvers.sdp import SDP, entry_positions, square_rows
from sosdelay.sos.compiled import Pencil, Point
from sosdelay.sos.scaling import balance

import os
MODE = os.environ.get("MODE", "t")
TOL = float(os.environ.get("TOL", "1e-8"))
DEBUG = os.environ.get("DEBUG")
_NOISE = 1e-11


class _Scaled:
    """A pencil after a diagonal congruence, with columns of unit length."""

    def __init__(self, pencil: Pencil, scales: np.ndarray | None) -> None:
        i, j = entry_positions(pencil.sizes)
        if scales is None:
            entries = pencil.matrix.tocoo()
            rows = [i[entries.row], j[entries.row]]
            scales = balance(entries.data, rows, entries.col, sum(pencil.sizes), len(pencil.columns))[0]
        matrix = sparse.diags_array(scales[i] * scales[j]) @ pencil.matrix
        lengths = np.sqrt(np.bincount(matrix.indices, matrix.data**2, len(pencil.columns)))
        self.units = 1 / np.where(lengths > 0, lengths, 1)
        self.matrix = sparse.csr_array(matrix @ sparse.diags_array(self.units))
        self.scales = scales
        self.identity = (i == j).astype(float)


def _diagonal(pencil: Pencil, y: np.ndarray) -> np.ndarray:
    i, j = entry_positions(pencil.sizes)
    return (pencil.matrix @ y)[i == j]


def accept(pencil: Pencil, y: np.ndarray) -> Point | None:
    """``y`` as a point, if its blocks are definite by more than round-off."""
    diagonal = _diagonal(pencil, y)
    if not (diagonal > 0).all():
        return None
    scaled = _Scaled(pencil, diagonal**-0.5)
    entries = scaled.matrix @ (y / scaled.units)
    noise, reach = abs(scaled.matrix) @ abs(y / scaled.units), abs(scaled.matrix).sum(axis=1)
    step = np.inf
    for rows in square_rows(pencil.sizes):
        margin = np.linalg.eigvalsh(entries[rows])[0]
        if not margin > 1e-14 * noise[rows].sum(axis=1).max():
            return None
        step = min(step, margin / reach[rows].sum(axis=1).max())
    return Point(pencil, y / y[0], step / 16 * scaled.units / y[0])


class Search:
    """Solves the pencils of one compiled problem, each in the scale of the last solution found."""

    def __init__(self, solver: str, clock: Clock) -> None:
        self.solver = solver
        self.clock = clock
        self.remark = ""
        """What the solver last said."""
        self._scales: np.ndarray | None = None

    def _solve(self, sdp: SDP) -> np.ndarray | None:
        self.clock.check()
        with self.clock.phase("solve"):
            answer = solvers.solve(sdp, self.solver, self.clock.remaining)
        self.remark = answer.remark
        return answer.y

    def centre(self, pencil: Pencil, scales: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """The point whose smallest eigenvalue is largest, for a given trace; and the scales used."""
        scaled = _Scaled(pencil, scales)
        width, size = len(pencil.columns), sum(pencil.sizes)
        trace = scaled.identity @ scaled.matrix
        if MODE == "t":
            matrix = sparse.block_array([[scaled.matrix, -scaled.identity[:, None]], [-trace[None] / size, None]])
            offset = np.r_[np.zeros(len(scaled.identity)), 1]
            found = self._solve(SDP(np.r_[np.zeros(width), -1], matrix.tocsr(), offset, [*pencil.sizes, 1], TOL))
        else:
            found = self._solve(SDP(trace / size * (MODE == "m"), scaled.matrix, -scaled.identity, pencil.sizes, TOL))
        if DEBUG: print("   ", self.remark, None if found is None else found[-1], max(pencil.sizes), width, round(self.clock.seconds["solve"], 3))
        return None if found is None else (found[:width] * scaled.units, scaled.scales)

    def interior(self, pencil: Pencil) -> Point | None:
        """A strictly feasible point, if one is found."""
        scales = self._scales
        for _ in range(1 if scales is not None else 3):
            if (found := self.centre(pencil, scales)) is None:
                return None
            y, scales = found
            diagonal = _diagonal(pencil, y)
            if point := accept(pencil, y):
                self._scales = diagonal**-0.5
                return point
            # What is small beside the rest may only be in the wrong units.
            sizes = abs(diagonal) * scales**2
            if not sizes.max() > 0:
                return None
            scales = scales / np.sqrt(np.maximum(sizes / sizes.max(), 1e-6))
        return None

    def cheapest(self, pencil: Pencil, slack: float) -> Point | None:
        """A strictly feasible point whose cost is within a fraction ``slack`` of the least, or near that."""
        inner = self.interior(pencil)
        if inner is None or not pencil.cost[1:].any():
            return inner
        for _ in range(3):
            scaled = _Scaled(pencil, _diagonal(pencil, inner.y) ** -0.5)
            cost = (pencil.cost * scaled.units)[1:]
            offset = scaled.matrix[:, [0]].toarray()[:, 0] / scaled.units[0]
            found = self._solve(SDP(cost / abs(cost).max(), scaled.matrix[:, 1:], offset, pencil.sizes))
            if DEBUG: print("    opt", self.remark, inner.cost)
            if found is None:
                return inner
            edge = np.r_[1, found * scaled.units[1:]]
            least = float(pencil.cost @ edge)
            gap = inner.cost - least
            room = slack * max(abs(least), 1e-6 * gap)
            if gap <= room:
                return inner
            # The optimum is singular. A short step towards the inner point makes it definite.
            steps = [step for step in room / gap * 4.0 ** np.arange(20) if step < 1]
            for step in steps:
                if point := accept(pencil, edge + step * (inner.y - edge)):
                    break
            else:
                return inner
            if DEBUG: print("    step", least, point.cost)
            if step == steps[0]:
                return point
            inner = self._under(pencil, least + 4 * room, point) or point
        return inner

    def _under(self, pencil: Pencil, ceiling: float, near: Point) -> Point | None:
        """The most central point that costs less than ``ceiling``."""
        row = -pencil.cost
        row[0] += ceiling
        capped = replace(pencil, matrix=sparse.vstack([pencil.matrix, row[None]], "csr"), sizes=[*pencil.sizes, 1])
        scales = np.r_[_diagonal(pencil, near.y), abs(near.cost - ceiling) + abs(ceiling)] ** -0.5
        found = self.centre(capped, scales)
        point = found and accept(pencil, found[0])
        return point if point and point.cost < near.cost else None
