"""From a storage function that works in a ball to the histories that stay in that ball."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from sosdelay.analysis.program import Program
from sosdelay.analysis.prover import Prover
from sosdelay.certificate.checker import field_of
from sosdelay.certificate.record import Piece
from sosdelay.dissipation.conditions import LEVEL, containment, settling_growth
from sosdelay.poly import Poly, Q, round_down
from sosdelay.sos.problem import datum

T = TypeVar("T")


def largest(attempt: Callable[[Q], T | None], first: Q, ceiling: Q, ratio: float) -> tuple[Q, T] | None:
    """The largest value up to ``ceiling`` at which ``attempt`` succeeds, to within ``ratio``, and its result.

    It shrinks from ``first`` ever faster until one works, and then bisects on the logarithm.
    """
    value, shrink = first, 2
    while (best := attempt(value)) is None:
        if shrink > 2**8:
            return None
        ceiling, value, shrink = value, round_down(value / shrink, 4), shrink * 2
    while float(ceiling / value) > ratio:
        middle = round_down(float(value) * float(ceiling / value) ** 0.5, 4)
        if (found := attempt(middle)) is None:
            ceiling = middle
        else:
            value, best = middle, found
    return value, best


def contained(prover: Prover, pieces: Sequence[Piece], radius: Q, sparse: bool) -> tuple[list[Piece], Q] | None:
    """The pieces, each with a level and a start, and the history bound that they prove together."""
    done, ceiling = [], radius
    for piece in pieces:
        if piece.start is None:
            program, extended = Program(sparse, prover.solver, prover.clock), field_of(prover.loop, piece)
            level = program.psd(LEVEL, 1)[0][0]
            program.require(extended, containment(extended, piece.storage, level, Poly.of(radius), datum("start")))
            program.compile({"start": radius / 3})
            found = largest(lambda start, p=program: p.solve({"start": start}), ceiling, ceiling, 1.03)
            if found is None:
                return None
            ceiling, point = found
            piece = replace(program.completed(piece, point), start=ceiling)
        done.append(piece)
    bounds = [piece.start / settling_growth(field_of(prover.loop, piece), radius) for piece in done]
    return done, round_down(min(bounds), 4)
