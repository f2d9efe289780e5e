"""``radius="auto"``: first find what holds for the linearisation, then how far from the equilibrium it lasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from sosdelay.poly import Q
from sosdelay.proof.record import Box
from sosdelay.search.covering import cover, worst
from sosdelay.search.history import widest
from sosdelay.search.method import Method
from sosdelay.search.prover import Found, Prover
from sosdelay.search.strategy import methods
from sosdelay.search.task import Ball
from sosdelay.search.terms import Enclosing

KEPT_MARGIN = Q(99, 100)
"""The share of the linearisation's margin that a local claim keeps."""
ADDED_GAIN = 1.015
"""With the 0.2 % by which a proof exceeds the linearisation's gain, this stays within 2 % of it."""

_DEPTH = 2  # An interval of delays is cut into at most 2**_DEPTH pieces.
_RESOLUTION = 1.15  # Of the radius.
_FIRST_SHARE = Q(1, 30)  # Of the natural radius. About there, the nonlinear terms cost 1 % of a margin.


@dataclass
class Widening:
    """The largest radius so far at which the boxes are covered, and the pieces for each."""

    prover: Prover
    boxes: Sequence[Box]
    squared_gain: float | None = None
    pieces: list[list[Found]] = field(default_factory=list)
    radius: Q = field(default_factory=Q)

    def run(self, in_the_limit: Sequence[Found]) -> None:
        """Widen with the methods that worked for the linearisation, or with all if it has no proof."""
        prover, first = self.prover, _FIRST_SHARE * self.prover.natural_radius
        candidates: Iterable[Method] = dict.fromkeys(found.method for found in reversed(in_the_limit))
        if not in_the_limit:
            # Terms of a higher degree can still make the plant stable, and only sums of squares see that.
            candidates = (
                m
                for m in methods(prover, self.boxes[0], lambda: None, Ball(first))
                if m.enclosing is Enclosing.FUNCTIONS
            )
            if prover.loop.source.is_linear:
                return
        for method in candidates:
            if widest(partial(self._attempt, method), first, _RESOLUTION):
                return

    def _attempt(self, method: Method, radius: Q) -> bool:
        ball, pieces = replace(self.prover.task.ball or Ball(radius), radius=radius).resized(), []
        for box in self.boxes:
            pieces.append(cover(self.prover, method, box, _DEPTH, self.squared_gain, ball))
            if worst(pieces[-1]) > (self.squared_gain or 0):
                return False
        if radius > self.radius:
            self.pieces, self.radius = pieces, radius
        return True
