"""The default strategy: which methods fit, and when the next one is worth its cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sosdelay.analysis import size
from sosdelay.analysis.ladder import ladder
from sosdelay.analysis.method import Method
from sosdelay.analysis.prover import Region
from sosdelay.analysis.question import Question
from sosdelay.certificate.record import Box
from sosdelay.errors import TooLargeError
from sosdelay.model.operators import rate_of
from sosdelay.sos.basis import MAX_BLOCK, too_large
from sosdelay.sos.problem import Layout

_DENSE_BLOCK = 30  # Above this a thinner storage function is tried first.


def is_convergent(question: Question) -> bool:
    """Whether the default methods reach the witness in the end: for an LTI plant with one constant delay."""
    plant = question.plant
    is_lti = plant.is_linear and not (plant.parameters or plant.uncertainties)
    is_single = [rate_of(delay) for delay in plant.delays] == [0]
    return is_lti and is_single and not question.given and question.witness is not None


def methods(
    question: Question, box: Box, gap: Callable[[], float | None], region: Region | None = None
) -> Iterator[Method]:
    """The methods to try on boxes like this one, for as long as the gap pays for them."""
    region = question.region if region is None else region
    unbounded = [name for name, (_, upper) in box.items() if upper is None]
    families = ladder(
        question.loop, question.given, question.degree, bool(region), question.time_scale, unbounded
    )
    # A large plant is allowed the same effort for each of its states as a small one.
    allowance = max(1, len(question.plant.states) / 10)
    refusals: list[TooLargeError] = []
    fitting = []

    def block(method: Method) -> int:
        return size.largest_block(question.outline(method.multipliers, box), method)

    def thinned(method: Method) -> Method:
        dense = block(method)
        # A region's multipliers fill a separable layout in again, and so does a quadratic storage function.
        for layout in [Layout.SPARSE] + [Layout.SEPARABLE] * (method.degree > 2 and not region):
            if dense > _DENSE_BLOCK and block(thin := replace(method, layout=layout)) < 0.7 * dense:
                return thin
        return method

    def effort(method: Method) -> float | None:
        try:
            if (estimate := block(method)) > MAX_BLOCK:
                raise too_large(f"about {estimate}", "lower the degree, the order or the number of states")
            program = question.prover.program(method, box, region)[0]
        except TooLargeError as refusal:
            refusals.append(refusal)
            return None
        fitting.append(method)
        return None if program.hopeless else size.effort(program.sizes, method.layout) / allowance

    if len(question.plant.states) > 3:
        first = [[thinned(method) for method in family] for family in families]
        # A low degree that cannot be thinned may cost more than a higher one that can.
        cheapest = min(block(family[0]) for family in first)
        first.sort(key=lambda family: block(family[0]) > max(1.5 * cheapest, _DENSE_BLOCK))
        families = first + [family for family in families if family not in first]
    yield from _worthwhile(families, effort, gap, is_convergent(question))
    if refusals and not fitting:
        raise refusals[0]
    if refusals and gap() is None:
        question.prover.obstacle += f"; a richer method was left out, as {refusals[0]}"


def _worthwhile(
    families: Sequence[Sequence[Method]],
    effort: Callable[[Method], float | None],
    gap: Callable[[], float | None],
    convergent: bool,
) -> Iterator[Method]:
    """The methods whose effort the remaining gap pays for. The caller tries each before the next is chosen.

    ``gap`` is the relative distance to the other side of the bound, or ``None`` while nothing is proved.
    ``effort`` is ``None`` for a method that cannot work. Each rung that closes little of the gap cuts
    the budget of its family, unless the family is ``convergent``: known to close the gap in the end.
    """
    tried: set[Method] = set()
    for family in families:
        stalls = 0
        for method in family:
            before = gap()
            if before is not None and before <= 0:
                return
            if method in tried or (cost := effort(method)) is None:
                continue
            if convergent:
                budget = 20 if before is None else min(20, 200 * before)
            else:
                budget = 20 / 8**stalls if before is None else min(2, 10 * before / 4**stalls)
            if tried and (cost > budget or stalls > 2 + (before is None)):
                break
            tried.add(method)
            yield method
            after = gap()
            if not convergent and (after is None or (before is not None and after > 0.8 * before)):
                stalls += 1
