"""The search for the largest bound on histories, over methods and radii."""

from sosdelay.poly import Q, round_down
from sosdelay.proof.record import Box
from sosdelay.search.covering import cover
from sosdelay.search.history import largest, widest
from sosdelay.search.method import Method
from sosdelay.search.prover import Found, Prover
from sosdelay.search.strategy import methods
from sosdelay.search.task import Ball

_DEPTH = 2  # An interval of delays is cut into at most 2**_DEPTH pieces.
_FINER = Q(103, 100)  # A history bound is resolved to this ratio.
# The best radius is a little below the widest that works. A richer method can use a wider one.
_SHRINKING = [Q(1), *[Q(17, 20)] * 5]
_GROWING = [Q(1), *[Q(23, 20)] * 5]


class Basin:
    """The best start so far, and the radius at which it was found."""

    def __init__(self, prover: Prover, box: Box) -> None:
        self.prover, self.box = prover, box
        self._given = None if prover.task.is_auto else prover.task.ball
        self.radius = self._given.radius if self._given else prover.natural_radius
        self.start = Q(0)
        self.best: list[Found] = []

    def run(self) -> None:
        for method in methods(self.prover, self.box, self._gap, Ball(self.radius)):
            self._improve(method)

    def _gap(self) -> float | None:
        """There is no witness. The share of the ball that the histories leave stands in, at a tenth."""
        return 0.1 * float(1 - self.start / self.radius) if self.best else None

    def _improve(self, method: Method) -> None:
        constraints = self.prover.outline(method, self.box).constraints.values()
        if self.best and any(each.reach and each.reach.smooth for each in constraints):
            return  # Derivative terms may raise the start, but they lower the history bound that it gives.
        if self._given:
            self._raise_start(method, self.radius)
        elif self.best:
            self._climb(method, _GROWING)
        elif radius := widest(lambda r: bool(self._cover(method, Ball(r))), self.radius, 1.1):
            self.radius = radius
            self._climb(method, _SHRINKING)

    def _climb(self, method: Method, factors: list[Q]) -> None:
        for factor in factors:
            if not self._raise_start(method, round_down(self.radius * factor, 3)) and factor != 1:
                return

    def _raise_start(self, method: Method, radius: Q) -> bool:
        def attempt(start: Q) -> list[Found] | None:
            if found := self._cover(method, Ball(radius, start)):
                self.start, self.radius, self.best = start, radius, found
            return found

        first = round_down(self.start * _FINER if self.best else radius / 3, 4)
        if first >= radius or (self.best and not attempt(first)):
            return False
        return largest(attempt, first, min(radius, 2 * first), float(_FINER)) is not None

    def _cover(self, method: Method, ball: Ball) -> list[Found] | None:
        return cover(self.prover, method, self.box, _DEPTH, ball=ball) or None
