"""Covering a box of delays with pieces, where one piece does not reach or costs gain."""

import math
from collections.abc import Sequence

from sosdelay.analysis.method import Method
from sosdelay.analysis.prover import Found, Region
from sosdelay.analysis.question import Question
from sosdelay.certificate.record import Box
from sosdelay.iqc.legendre import Legendre
from sosdelay.iqc.scaled import Scaled
from sosdelay.model.operators import rate_of


def divisible(question: Question, method: Method) -> list[str]:
    """The delays for which a narrower interval is easier. Other multipliers always reach down to zero."""
    constant = {delay.name for delay in question.plant.delays if rate_of(delay) == 0}
    return [
        name
        for name, multipliers in method.multipliers
        if name in constant
        and any(type(m.multiplier if isinstance(m, Scaled) else m) is Legendre for m in multipliers)
    ]


def worst(founds: Sequence[Found]) -> float:
    """The largest squared gain of the pieces, where that was minimised; infinite if there are none."""
    return max((found.point.cost if found.minimised else 0 for found in founds), default=math.inf)


def cover(
    question: Question,
    method: Method,
    box: Box,
    depth: int,
    goal: float | None = None,
    region: Region | None = None,
) -> list[Found]:
    """Pieces that cover the box, or none. With a ``goal``, their squared gain is minimised down to that."""

    def whole(part: Box) -> list[Found]:
        found = question.attempt(method, part, goal is not None, region)
        return [found] if found else []

    best, enough = whole(box), goal or 0
    wide = {
        name: (lo, hi) for name in divisible(question, method) for lo, hi in [box[name]] if hi and hi > lo
    }
    if worst(best) <= enough or not depth or not wide:
        return best
    # No division can do better than the ends do by themselves.
    for end in (1, 0):
        if all(ends[end] for ends in wide.values()):
            corner = {**box, **{name: (ends[end], ends[end]) for name, ends in wide.items()}}
            enough = max(enough, 1.005 * worst(whole(corner)))
        if worst(best) <= enough:
            return best
    name, (lower, upper) = max(wide.items(), key=lambda item: item[1][1] - item[1][0])
    middle, parts = (lower + upper) / 2, []
    for half in ((middle, upper), (lower, middle)):
        pieces = cover(
            question, method, {**box, name: half}, depth - 1, None if goal is None else enough, region
        )
        if worst(pieces) >= worst(best):
            return best
        parts += pieces
    return parts
