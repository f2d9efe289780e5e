"""The default strategy: which methods fit, and when the next one is worth its cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sosdelay.errors import TooLargeError
from sosdelay.proof.record import Box
from sosdelay.search import size
from sosdelay.search.ladder import ladder
from sosdelay.search.method import Method
from sosdelay.search.prover import Prover
from sosdelay.search.rung import above_zero
from sosdelay.search.sectors import VANISHING
from sosdelay.search.task import Ball
from sosdelay.search.terms import Enclosing
from sosdelay.sos.basis import MAX_BLOCK, too_large
from sosdelay.sos.problem import Layout

_FEW_STATES = 3  # Up to here every storage function is dense.
_DENSE_BLOCK = 30  # Above this a thinner storage function is tried first.
_THINNER = 0.7  # A thin layout can lose solutions, so it must cut the largest block to this share.
_COSTLIER = 1.5  # A family whose first block is this much above the smallest one goes last.
_STATES_PER_ALLOWANCE = 10  # A larger plant is allowed the same effort for each of its states.

# Budgets, in the estimated seconds of one solve.
_FIRST_PROOF_BUDGET = 20  # While nothing is proved, any answer is worth a wait.
_IMPROVING_BUDGET = 2  # Once something is, each of the ten or so solves of a bisection must be quick.
_BUDGET_PER_GAP = 10  # A gap of 1 % pays for a tenth of a second.
_CONVERGENT_BUDGET_PER_GAP = 200  # A family that is sure to close the gap needs one solve, not ten.
_PROGRESS = 0.8  # A method has stalled unless it cuts the gap to this share.
_MOST_STALLS = 2
_CUT_PER_FAILURE, _CUT_PER_STALL = 8, 4  # Each makes it less likely that the family's next method helps.


def is_convergent(prover: Prover) -> bool:
    """Whether the default methods reach the witness in the end: for an LTI plant with one constant delay."""
    plant = prover.task.plant
    is_lti = (plant.is_linear or prover.task.is_auto) and not (plant.parameters or plant.uncertainties)
    is_single = len(plant.delays) == 1 and plant.delays[0].is_constant
    return is_lti and is_single and not prover.task.given and prover.evidence.margin is not None


def methods(
    prover: Prover, box: Box, gap: Callable[[], float | None], ball: Ball | None = None
) -> Iterator[Method]:
    """The methods to try on boxes like this one, for as long as the gap pays for them."""
    task, ball = prover.task, ball or prover.task.ball
    unbounded = [name for name, (_, upper) in box.items() if upper is None]
    families = []
    for enclosing in _enclosings(prover, ball):
        loop, has_slopes = prover.relaxer.shape(enclosing), _has_slopes(prover, enclosing, ball)
        families += ladder(
            loop,
            enclosing,
            has_slopes,
            task.given,
            task.degree,
            ball is not None,
            prover.evidence.time_scale,
            unbounded,
        )
    families = [[_with_lower_ends(method, prover, box) for method in family] for family in families]
    allowance = max(1, len(task.plant.states) / _STATES_PER_ALLOWANCE)
    refusals: list[TooLargeError] = []
    fitting = []

    def block(method: Method) -> int:
        return size.largest_block(prover.outline(method, box), method)

    def thinned(method: Method) -> Method:
        dense = block(method)
        # A region's multipliers fill a separable layout in again, and so does a quadratic storage function.
        may_separate = method.degree > 2 and not ball
        for layout in [Layout.SPARSE, Layout.SEPARABLE] if may_separate else [Layout.SPARSE]:
            if dense > _DENSE_BLOCK and block(thin := replace(method, layout=layout)) < _THINNER * dense:
                return thin
        return method

    def effort(method: Method) -> float | None:
        try:
            if (estimate := block(method)) > MAX_BLOCK:
                raise too_large(f"about {estimate}", "lower the degree, the order or the number of states")
            program = prover.program(method, box, ball)
        except TooLargeError as refusal:
            refusals.append(refusal)
            return None
        fitting.append(method)
        return (
            None
            if program is None or program.hopeless
            else size.effort(program.sizes, method.layout) / allowance
        )

    if len(task.plant.states) > _FEW_STATES:
        first = [[thinned(method) for method in family] for family in families]
        # A low degree that cannot be thinned may cost more than a higher one that can.
        cheapest = min(block(family[0]) for family in first)
        first.sort(key=lambda family: block(family[0]) > max(_COSTLIER * cheapest, _DENSE_BLOCK))
        families = first + [family for family in families if family not in first]
    yield from _worthwhile(families, effort, gap, is_convergent(prover) and ball == task.ball)
    if refusals and not fitting:
        raise refusals[0]
    if refusals and gap() is None:
        prover.obstacle += f"; a richer method was left out, as {refusals[0]}"


def _enclosings(prover: Prover, ball: Ball | None) -> list[Enclosing]:
    """In a region, sectors come first: their program is small, and works wherever the linearisation's does."""
    if ball is None or prover.loop.source.is_linear or prover.task.degree not in (None, 2):
        return [Enclosing.FUNCTIONS]
    return [Enclosing.PRODUCTS] if ball.radius == VANISHING else [Enclosing.PRODUCTS, Enclosing.FUNCTIONS]


def _with_lower_ends(method: Method, prover: Prover, box: Box) -> Method:
    task = prover.task
    raised = {d.name: d for d in task.plant.delays if box[d.name][0] > 0 and d.name not in task.given}
    multipliers = (
        (name, tuple(above_zero(rule, raised[name]) for rule in rules) if name in raised else rules)
        for name, rules in method.multipliers
    )
    return replace(method, multipliers=tuple(multipliers))


def _has_slopes(prover: Prover, enclosing: Enclosing, ball: Ball | None) -> bool:
    relaxed = prover.relaxer.relaxed(enclosing, ball.radius if ball else None)
    return relaxed is not None and any(u.steepness for u in relaxed.loop.plant.uncertainties)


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
            most_stalls = _MOST_STALLS + 1 if before is None else _MOST_STALLS
            if tried and (cost > _budget(before, stalls, convergent) or stalls > most_stalls):
                break
            tried.add(method)
            yield method
            after = gap()
            if not convergent and (after is None or (before is not None and after > _PROGRESS * before)):
                stalls += 1


def _budget(gap: float | None, stalls: int, convergent: bool) -> float:
    if gap is None:
        return _FIRST_PROOF_BUDGET / _CUT_PER_FAILURE**stalls
    if convergent:
        return min(_FIRST_PROOF_BUDGET, _CONVERGENT_BUDGET_PER_GAP * gap)
    return min(_IMPROVING_BUDGET, _BUDGET_PER_GAP * gap / _CUT_PER_STALL**stalls)
