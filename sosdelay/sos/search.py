"""Finding a strictly feasible point of a pencil. Eigenvalues decide, never the solver's status."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sosdelay import solvers
from sosdelay.clock import Clock
from sosdelay.solvers.sdp import SDP, entry_positions, square_rows
from sosdelay.sos.compiled import Pencil, Point
from sosdelay.sos.scaling import balance


class _Scaled:
    """A pencil after a diagonal congruence, with columns of unit length: ``y = units * scaled y``."""

    def __init__(self, pencil: Pencil, scales: np.ndarray) -> None:
        i, j = entry_positions(pencil.sizes)
        self.matrix = matrix = pencil.matrix.copy()
        matrix.data *= np.repeat(scales[i] * scales[j], np.diff(matrix.indptr))
        lengths = np.sqrt(np.bincount(matrix.indices, matrix.data**2, len(pencil.columns)))
        self.units = 1 / np.where(lengths > 0, lengths, 1)
        matrix.data *= self.units[matrix.indices]
        self.identity = (i == j).astype(float)


def balanced_scales(pencil: Pencil) -> np.ndarray:
    i, j = entry_positions(pencil.sizes)
    entries = pencil.matrix.tocoo()
    rows = [i[entries.row], j[entries.row]]
    return balance(entries.data, rows, entries.col, sum(pencil.sizes), len(pencil.columns))[0]


def _diagonal(pencil: Pencil, y: np.ndarray) -> np.ndarray:
    i, j = entry_positions(pencil.sizes)
    return (pencil.matrix @ y)[i == j]


def _own_scales(point: Point) -> np.ndarray:
    """The scales that give the point's blocks a unit diagonal."""
    return _diagonal(point.pencil, point.y) ** -0.5


def accept(pencil: Pencil, y: np.ndarray) -> Point | None:
    """``y`` as a point, if its blocks are definite by more than round-off."""
    diagonal = _diagonal(pencil, y)
    if not ((diagonal > 1e-150) & (diagonal < 1e150)).all():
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
    # Rounding moves the cost too, so it is finer than definiteness alone would need.
    return Point(pencil, y / y[0], min(step / 16, 1e-9) * scaled.units / y[0])


class Search:
    """Solves the pencils of one compiled problem, in scales that earlier solutions have shown to work."""

    def __init__(self, solver: str, clock: Clock) -> None:
        self.solver = solver
        self.clock = clock
        self.failure = ""
        """What the solver said, if it returned nothing the last time."""
        self._scales: np.ndarray | None = None
        self._least = 0.0

    def _solve(self, sdp: SDP) -> np.ndarray | None:
        self.clock.check()
        with self.clock.phase("solve"):
            answer = solvers.solve(sdp, self.solver, self.clock.remaining)
        self.failure = answer.remark if answer.y is None else ""
        return answer.y

    def centre(self, pencil: Pencil, scales: np.ndarray, roughly: bool = False) -> np.ndarray | None:
        """The point whose least eigenvalue is largest, among those whose mean eigenvalue is at most one."""
        scaled = _Scaled(pencil, scales)
        mean = scaled.identity @ scaled.matrix / sum(pencil.sizes)
        matrix = sparse.block_array([[scaled.matrix, -scaled.identity[:, None]], [-mean[None], None]])
        cost, offset = np.r_[np.zeros(len(mean)), -1], np.r_[np.zeros(len(scaled.identity)), 1]
        found = self._solve(SDP(cost, matrix.tocsr(), offset, [*pencil.sizes, 1], roughly))
        if found is None:
            return None
        self._least = found[-1]
        return found[:-1] * scaled.units

    def interior(self, pencil: Pencil) -> Point | None:
        """A strictly feasible point, if one is found."""
        scales = balanced_scales(pencil) if self._scales is None else self._scales
        for _ in range(2):
            if (y := self.centre(pencil, scales, roughly=True)) is None:
                return None
            if point := accept(pencil, y):
                # A solution starves what it does not need. To follow each one would starve that for good.
                self._scales = _own_scales(point) if self._least < 1e-4 else scales
                return point
            self.clock.check()
            sizes = abs(_diagonal(pencil, y)) * scales**2
            # No choice of units explains a point that the solver shrank to nothing.
            if self._scales is not None or not sizes.mean() > 1e-3:
                return None
            # What is small beside the rest may only be in the wrong units.
            scales = scales / np.sqrt(np.maximum(sizes / sizes.max(), 1e-6))
        return None

    def safer(self, point: Point, slack: float | None) -> Point | None:
        """A point further from the boundary, for when rounding has failed; at most ``slack`` dearer."""
        if slack is not None:
            return self._under(point, point.cost + slack * abs(point.cost))
        y = self.centre(point.pencil, _own_scales(point))
        return None if y is None else accept(point.pencil, y)

    def cheapest(self, pencil: Pencil, slack: float) -> Point | None:
        """A strictly feasible point whose cost is within a fraction ``slack`` of the least, or near that."""
        inner = self.interior(pencil)
        for _ in range(3):
            if inner is None or (edge := self.optimum(inner)) is None:
                break
            least = float(pencil.cost @ edge)
            gap = inner.cost - least
            room = slack * max(abs(least), 1e-6 * gap)
            if gap <= room:
                break
            # The optimum is singular. A short step towards the inner point makes it definite.
            steps = (step for step in room / gap * 4.0 ** np.arange(30) if step < 1)
            nearest = next(filter(None, (accept(pencil, edge + s * (inner.y - edge)) for s in steps)), inner)
            # From far away the optimum is poorly scaled, and is found again from here.
            if nearest.cost < least + 5 * room and gap < 1e3 * abs(least):
                return nearest
            inner = nearest if gap >= 1e3 * abs(least) else self._under(nearest, least + 4 * room) or nearest
        return inner

    def optimum(self, inner: Point) -> np.ndarray | None:
        """The solver's minimiser, which lies on the boundary and is not to be trusted."""
        pencil = inner.pencil
        scaled = _Scaled(pencil, _own_scales(inner))
        cost = (pencil.cost * scaled.units)[1:]
        if not cost.any():
            return None
        offset = scaled.matrix[:, [0]].toarray()[:, 0] / scaled.units[0]
        found = self._solve(SDP(cost / abs(cost).max(), scaled.matrix[:, 1:], offset, pencil.sizes))
        return None if found is None else np.r_[1, found * scaled.units[1:]]

    def _under(self, near: Point, ceiling: float) -> Point | None:
        """The most central point that costs less than ``ceiling``."""
        pencil, row = near.pencil, -near.pencil.cost
        row[0] += ceiling
        matrix = sparse.vstack([pencil.matrix, row[None]], "csr")
        scales = np.r_[_own_scales(near), (abs(near.cost - ceiling) + abs(ceiling)) ** -0.5]
        y = self.centre(replace(pencil, matrix=matrix, sizes=[*pencil.sizes, 1]), scales)
        point = None if y is None else accept(pencil, y)
        return point if point and point.cost <= max(near.cost, ceiling) else None
