"""Legendre means of a signal over a window, and Bessel's inequality.

With P_k the Legendre polynomials on [0, 1], equal to 1 at the newest end, the k-th mean is the average
of ``signal * P_k`` over the window. The average of ``signal**2`` is at least the sum of
``(2k + 1) * mean_k**2``.
"""

from collections.abc import Sequence

from flint import fmpq_poly

from sosdelay.poly import ONE, Matrix, Poly, Q, quadratic, total
from sosdelay.proof.constraints.base import Integral, Scope

Vector = Sequence[Poly]


def new_variables(scope: Scope, stem: str, count: int) -> list[str]:
    return [scope.fresh(stem if count == 1 else f"{stem}_{j + 1}") for j in range(count)]


def bessel(weight: Matrix, means: Sequence[Vector]) -> Poly:
    """A lower bound on the average of ``signal' weight signal``."""
    return total(quadratic(weight, mean) * (2 * k + 1) for k, mean in enumerate(means))


class Means:
    """The first ``order`` means of a vector signal whose values at the window's ends are given."""

    def __init__(self, scope: Scope, stem: str, order: int, newest: Vector, oldest: Vector) -> None:
        self._names = [new_variables(scope, f"{stem}{k}", len(newest)) for k in range(order)]
        self.names = frozenset(name for names in self._names for name in names)
        self.values = [[Poly.variable(name) for name in names] for names in self._names]
        self._ends = list(zip(newest, oldest))

    def slope(self, k: int, j: int) -> Poly:
        """The k-th mean of signal j's derivative, times the window's length, by parts. k may be ``order``."""
        newest, oldest = self._ends[j]
        inner = total(self.values[i][j] * (4 * i + 2) for i in range(k - 1, -1, -2))
        return newest - oldest * (-1) ** k - inner

    def slopes(self, signals: Sequence[int]) -> list[list[Poly]]:
        return [[self.slope(k, j) for j in signals] for k in range(len(self.values) + 1)]

    def flow(self, front: Poly = ONE, back: Poly = ONE) -> dict[str, Poly]:
        """Each mean's derivative times the window's length, when its ends advance at these speeds."""
        flow = {}
        for k, names in enumerate(self._names):
            for j, name in enumerate(names):
                lower = total(self.values[i][j] * (2 * i + 1) for i in range(k))
                stretching = self._ends[j][0] - self.values[k][j] * (k + 1) - lower
                flow[name] = back * self.slope(k, j) + (front - back) * stretching
        return flow

    def integral(self, demand: Integral, length: Poly) -> Poly | None:
        """A weighted integral over the window, if the weight is a combination of the means' polynomials."""
        if len(demand.weight) > len(self.values):
            return None
        terms = []
        for power, c in enumerate(demand.weight):
            for k in range(power + 1):
                # The average of (age / length)**power * P_k, with x from -1 at the oldest end to 1.
                primitive = (fmpq_poly([Q(1, 2), Q(-1, 2)]) ** power * fmpq_poly.legendre_p(k)).integral()
                share = (primitive(1) - primitive(-1)) / 2 * (2 * k + 1)
                mean = total(value * weight for value, weight in zip(self.values[k], demand.combination))
                terms.append(length ** (power + 1) * mean * (c * share))
        return total(terms)

    def limits(self, signals: Vector) -> list[tuple[Poly, Poly]]:
        """Each signal's means are no larger, together, than the signal ever is."""
        return [(bessel([[ONE]], [[mean[j]] for mean in self.values]), v) for j, v in enumerate(signals)]
