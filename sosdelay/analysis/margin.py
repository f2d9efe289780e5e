"""For which delays is the system stable?"""

from __future__ import annotations

import math
from typing import Any, Unpack

from sosdelay.analysis.frontier import Frontier
from sosdelay.analysis.options import Options, positive
from sosdelay.analysis.prover import Found
from sosdelay.analysis.question import Question, longest, unstable
from sosdelay.analysis.results import MarginResult, WindowsResult
from sosdelay.analysis.strategy import methods
from sosdelay.certificate.record import Box
from sosdelay.errors import ModelError
from sosdelay.model.operators import rate_of
from sosdelay.model.system import System
from sosdelay.poly import Q, exact_bound, round_down, round_up
from sosdelay.status import Status
from sosdelay.witness import candidate_windows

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
    tol, (guess, cap) = _tolerance(tol), _bounds(bounds)
    question = Question(system, finite_gain, options)
    witness = question.witness
    other_side = {"upper_bound": witness.value, "witness": witness.text} if witness else {}
    if witness and witness.value == 0:
        return question.deliver(MarginResult, unstable(witness) | other_side)

    limits = [cap, witness and _short_of(witness.value, -tol)]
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


def stable_windows(
    system: System,
    max_delay: Any,
    *,
    tol: float = 1e-3,
    finite_gain: bool | None = None,
    **options: Unpack[Options],
) -> WindowsResult:
    """The intervals within [0, ``max_delay``] in which a system with one constant delay is stable.

    Unlike `delay_margin`, this also finds those that do not start at zero. ``tol``, ``finite_gain``
    and the options are as there.
    """
    tol, cap = _tolerance(tol), positive(max_delay, "max_delay")
    question = Question(system, finite_gain, options)
    if len(question.loop.channels) != 1 or any(rate_of(delay) != 0 for delay in question.plant.delays):
        raise ModelError("stable_windows needs exactly one delay, and a constant one; use delay_margin")
    everything = [(0.0, float(cap))]
    candidates = tuple(
        candidate_windows(question.plant, float(cap)) if question.has_witnesses else everything
    )
    if not candidates and (witness := question.instability(question.box(Q(0), cap))):
        return question.deliver(WindowsResult, unstable(witness))

    searches: list[list[Frontier]] = []
    with question.searching():
        for lower, upper in candidates:
            first = _short_of(lower, tol) if lower else Q(0)
            last = cap if upper >= float(cap) else _short_of(upper, -tol)
            middle = round_down((first + last) / 2)
            for anchor in ([Q(0)] * (not lower) + [middle]) * (first < middle < last):
                searches.append(
                    [Frontier(question, anchor, end, tol) for end in (first, last) if end != anchor]
                )
                for frontier in searches[-1]:
                    frontier.run()
                if any(frontier.progress for frontier in searches[-1]):
                    break

    outcomes = []
    for frontiers in searches:
        if founds := [found for frontier in frontiers for _, pieces in frontier.progress for found in pieces]:
            ends = [frontiers[0].anchor, *(frontier.reached for frontier in frontiers)]
            fields = question.conclude(question.box(min(ends), max(ends)), founds)
            outcomes.append(((float(min(ends)), float(max(ends))), fields))
    shown = {window: fields for window, fields in outcomes if "certificate" in fields}
    if not shown:
        fields = outcomes[0][1] if outcomes else question.nothing_found(question.box(Q(0), Q(0)))
        return question.deliver(WindowsResult, fields, candidates=candidates)
    return question.deliver(
        WindowsResult, _joined(list(shown.values())), windows=tuple(shown), candidates=candidates
    )


def _joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """The fields of several checked claims as those of one result: each is as weak as its weakest part."""
    assumptions = tuple(dict.fromkeys(sentence for part in parts for sentence in part["assumptions"]))
    return {
        "status": Status.CONDITIONAL if assumptions else Status.PROVED,
        "assumptions": assumptions,
        "certificate": parts[0]["certificate"],
        "certificates": tuple(part["certificate"] for part in parts),
        **{key: "; ".join(dict.fromkeys(part[key] for part in parts)) for key in ("reason", "method")},
        **{
            key: parts[0][key] and min(part[key] for part in parts)
            for key in ("history_bound", "energy_bound")
        },
    }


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


def _short_of(limit: float, share: float) -> Q:
    """A short decimal a little to one side of a delay at which stability is lost."""
    return (round_up if share > 0 else round_down)(
        limit * (1 + share), 3 + math.ceil(-math.log10(abs(share)))
    )


def _tolerance(tol: Any) -> float:
    if not 1e-9 <= float(positive(tol, "tol")) <= 0.5:
        raise ModelError(f"tol is {tol}; give a relative tolerance between 1e-9 and 0.5")
    return float(tol)


def _bounds(bounds: Any) -> tuple[Q, Q | None]:
    if bounds is None:
        return Q(0), None
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ModelError(f"bounds is {bounds!r}; give a pair (lower, upper)")
    lower, upper = (exact_bound(end, "an end of bounds") for end in bounds)
    if lower is None or (upper is not None and lower >= upper):
        raise ModelError(f"bounds is {bounds!r}; give a finite lower end first, below the upper")
    return lower, upper
