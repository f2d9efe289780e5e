"""How large a history can be and still converge."""

from __future__ import annotations

import math
from typing import Any, Unpack

from sosdelay.analysis.covering import cover
from sosdelay.analysis.gain import stability
from sosdelay.analysis.history import largest
from sosdelay.analysis.method import Method
from sosdelay.analysis.options import Options, delay_box
from sosdelay.analysis.prover import Found
from sosdelay.analysis.question import Question, longest, unstable
from sosdelay.analysis.results import RegionResult
from sosdelay.analysis.strategy import methods
from sosdelay.certificate.record import Box
from sosdelay.errors import ModelError
from sosdelay.model.plant import Plant
from sosdelay.model.system import System
from sosdelay.poly import Q, round_down


def region_of_attraction(system: System, delay: Any, **options: Unpack[Options]) -> RegionResult:
    """The largest bound found such that every history within it of the equilibrium converges.

    The bound is on the Euclidean distance at each time of the history, with the inputs at zero. It is
    infinite if the equilibrium is proved globally stable.

    Parameters
    ----------
    system : System
    delay : number, pair or dict
        As for `certify`.
    **options
        ``multipliers``, ``degree``, ``radius``, ``solver``, ``progress`` and ``time_limit``. The state
        is shown to stay within ``radius``; left out, the best radius is searched for.
    """
    question = Question(system, False, options)
    box = delay_box(question.plant, delay)
    if witness := question.instability(box):
        return question.deliver(RegionResult, unstable(witness))
    if not question.region:
        fields = stability(question, box)
        if "certificate" in fields:
            return question.deliver(RegionResult, fields, history_bound=math.inf, radius=math.inf)
        if question.plant.is_linear or question.stopped:
            return question.deliver(RegionResult, fields)
    if longest(box) == math.inf:
        raise ModelError("a bound on histories shrinks as the delay grows; give a finite delay")

    search = _Search(question, box)
    with question.searching():
        for method in methods(question, box, search.gap, {"radius": search.radius}):
            search.improve(method)
    fields = question.conclude(box, search.best) if search.best else question.nothing_found(box)
    radius = float(search.radius) if "certificate" in fields else 0.0
    return question.deliver(RegionResult, fields, radius=radius)


class _Search:
    """The best start so far, and the radius at which it was found."""

    def __init__(self, question: Question, box: Box) -> None:
        self.question, self.box = question, box
        self.radius = question.region.get("radius") or round_down(_natural_radius(question.plant), 3)
        self.start = Q(0)
        self.best: list[Found] = []

    def gap(self) -> float | None:
        """There is no witness. The share of the ball that the histories leave stands in, at a tenth."""
        return 0.1 * float(1 - self.start / self.radius) if self.best else None

    def improve(self, method: Method) -> None:
        constraints = self.question.outline(method.multipliers, self.box).constraints.values()
        if self.best and any(each.reach and each.reach.smooth for each in constraints):
            return  # Derivative terms may raise the start, but they lower the history bound that it gives.
        if self.question.region:
            self._raise_start(method, self.radius)
        elif self.best:
            self._climb(method, [Q(1), *[Q(23, 20)] * 5])
        elif widest := largest(
            lambda r: self._cover(method, {"radius": r}), self.radius, 8 * self.radius, 1.1
        ):
            self.radius = widest[0]
            self._climb(method, [Q(1), *[Q(17, 20)] * 5])

    def _climb(self, method: Method, factors: list[Q]) -> None:
        for factor in factors:
            if not self._raise_start(method, round_down(self.radius * factor, 3)) and factor != 1:
                return

    def _raise_start(self, method: Method, radius: Q) -> bool:
        def attempt(start: Q) -> list[Found] | None:
            if found := self._cover(method, {"radius": radius, "start": start}):
                self.start, self.radius, self.best = start, radius, found
            return found

        first = round_down(self.start * Q(103, 100) if self.best else radius / 3, 4)
        if first >= radius or (self.best and not attempt(first)):
            return False
        return largest(attempt, first, min(radius, 2 * first), 1.03) is not None

    def _cover(self, method: Method, region: dict[str, Q]) -> list[Found] | None:
        return cover(self.question, method, self.box, 2, region=region) or None


def _natural_radius(plant: Plant) -> float:
    """About where the nonlinear terms grow as large as the lowest ones."""
    radii = []
    for derivative in plant.centred.dynamics:
        sizes: dict[int, float] = {}
        for monomial, c in derivative.terms.items():
            degree = sum(name in plant.signals for name in monomial)
            sizes[degree] = sizes.get(degree, 0) + abs(float(c))
        lowest = min(sizes, default=0)
        radii += [(sizes[lowest] / size) ** (1 / (k - lowest)) for k, size in sizes.items() if k > lowest]
    return min(radii, default=1.0)
