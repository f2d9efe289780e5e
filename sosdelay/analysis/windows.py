"""The intervals of delay in which a system is stable, wherever they start."""

from __future__ import annotations

from typing import Any, Unpack

from sosdelay.analysis.frontier import Frontier, short_of
from sosdelay.analysis.options import Options, positive, tolerance
from sosdelay.analysis.question import Question, unstable
from sosdelay.analysis.results import WindowsResult
from sosdelay.errors import ModelError
from sosdelay.model.operators import rate_of
from sosdelay.model.system import System
from sosdelay.poly import Q, round_down
from sosdelay.status import Status
from sosdelay.witness import candidate_windows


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
    tol, cap = tolerance(tol), positive(max_delay, "max_delay")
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
            first = short_of(lower, tol) if lower else Q(0)
            last = cap if upper >= float(cap) else short_of(upper, -tol)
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
