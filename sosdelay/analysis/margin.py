"""How much delay can the system take?"""

from __future__ import annotations

import math
from typing import Any, Unpack

from sosdelay.analysis.frontier import Frontier, short_of
from sosdelay.analysis.options import Options, tolerance
from sosdelay.analysis.prover import Found
from sosdelay.analysis.question import Question, longest, unstable
from sosdelay.analysis.results import MarginResult
from sosdelay.analysis.strategy import methods
from sosdelay.certificate.record import Box
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.poly import Q, exact_bound

Claims = list[tuple[Box, list[Found]]]


def delay_margin(
    system: System,
    *,
    bounds: Any = None,
    tol: float = 1e-3,
    finite_gain: bool | None = None,
    **options: Unpack[Options],
) -> MarginResult:
    """The largest h found such that the system is stable for every delay in [0, h].

    With several delays, each ranges over [0, h] independently.

    Parameters
    ----------
    system : System
    bounds : pair of numbers, optional
        A first delay to try, and the largest. By default the search brackets the margin by itself.
    tol : float
        The relative resolution of the bisection.
    finite_gain : bool, optional
        Whether stability includes a finite L2 gain. By default it does if there are inputs and outputs.
    **options
        ``multipliers``, ``degree``, ``radius``, ``solver``, ``progress`` and ``time_limit``.

    Examples
    --------
    >>> import sosdelay as sd
    >>> result = sd.delay_margin(sd.System.linear(0, -1))
    >>> print(result.status, round(result.margin, 2), round(result.upper_bound, 4))
    proved 1.57 1.5708
    """
    tol, (guess, cap) = tolerance(tol), _bounds(bounds)
    question = Question(system, finite_gain, options)
    witness = question.witness
    other_side = {"upper_bound": witness.value, "witness": witness.text} if witness else {}
    if witness and witness.value == 0:
        return question.deliver(MarginResult, unstable(witness) | other_side)

    limits = [cap, witness and short_of(witness.value, -tol)]
    target = min((limit for limit in limits if limit), default=None)
    frontier = Frontier(question, Q(0), target, tol, guess if target is None or guess < target else None)
    claims: Claims = []
    with question.searching():
        if not (witness or (question.region and question.loop.channels)):
            claims = _independence(question)
        if not claims and question.loop.channels:
            frontier.run()
    claims = claims or [(question.box(Q(0), delay), founds) for delay, founds in frontier.claims()]
    box, fields = _first_accepted(question, claims)
    margin = 0.0 if box is None else longest(box) if box else math.inf
    return question.deliver(MarginResult, fields | other_side, margin=margin)


def _independence(question: Question) -> Claims:
    box = question.box(Q(0), None)
    for method in methods(question, box, lambda: None):
        if found := question.attempt(method, box):
            return [(box, [found])]
    return []


def _first_accepted(question: Question, claims: Claims) -> tuple[Box | None, dict[str, Any]]:
    fields = None
    for box, founds in claims:
        if "certificate" in (fields := question.conclude(box, founds)):
            return box, fields
    return None, fields or question.nothing_found(question.box(Q(0), Q(0)))


def _bounds(bounds: Any) -> tuple[Q, Q | None]:
    if bounds is None:
        return Q(0), None
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ModelError(f"bounds is {bounds!r}; give a pair (lower, upper)")
    lower, upper = (exact_bound(end, "an end of bounds") for end in bounds)
    if lower is None or (upper is not None and lower >= upper):
        raise ModelError(f"bounds is {bounds!r}; give a finite lower end first, below the upper")
    return lower, upper
