"""The intervals of delay in which a system is stable, wherever they start."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from sosdelay.analysis.options import Options, tolerance
from sosdelay.analysis.question import Question
from sosdelay.analysis.results import WindowsResult
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.poly import Number, Q, positive, round_down
from sosdelay.search.conclusion import Verdict, conclude
from sosdelay.search.frontier import Frontier, short_of
from sosdelay.search.prover import Prover
from sosdelay.status import Status


def stable_windows(
    system: System,
    max_delay: Number,
    *,
    tol: Number = 1e-3,
    finite_gain: bool | None = None,
    **options: Unpack[Options],
) -> WindowsResult:
    """The intervals within [0, ``max_delay``] in which a system with one constant delay is stable.

    Unlike `delay_margin`, this also finds those that do not start at zero. ``tol``, ``finite_gain``
    and the options are as there.

    Returns
    -------
    WindowsResult
        Its ``windows`` are proved, each by one of its ``certificates``.
    """
    resolution, cap = tolerance(tol), positive(max_delay, "max_delay")
    question = Question(system, finite_gain, options)
    task, prover = question.task, question.prover
    if len(prover.loop.channels) != 1 or not all(delay.is_constant for delay in task.plant.delays):
        raise ModelError("stable_windows needs exactly one delay, and a constant one; use delay_margin")
    candidates = tuple(question.evidence.windows(float(cap)))
    if not candidates and (witness := question.evidence.instability(task.box(Q(0), cap))):
        return question.unstable(WindowsResult, witness)

    searches: list[list[Frontier]] = []
    with question.journal.searching():
        for lower, upper in candidates:
            first = short_of(lower, resolution) if lower else Q(0)
            last = cap if upper >= float(cap) else short_of(upper, -resolution)
            for anchor in _anchors(first, last):
                frontiers = [
                    Frontier(prover, anchor, end, resolution) for end in (first, last) if end != anchor
                ]
                searches.append(frontiers)
                for frontier in frontiers:
                    frontier.run()
                if any(frontier.progress for frontier in frontiers):
                    break

    verdicts = [_window(prover, frontiers) for frontiers in searches if any(f.progress for f in frontiers)]
    if any(verdicts):
        result = _joined([question.result(WindowsResult, verdict) for verdict in verdicts if verdict])
    else:
        failure = verdicts[0] if verdicts else question.nothing_found(task.box(Q(0), Q(0)))
        result = question.result(WindowsResult, failure)
    return question.deliver(replace(result, candidates=candidates))


def _anchors(first: Q, last: Q) -> list[Q]:
    """The delays from which to grow a window: zero if the candidate starts there, or else its middle."""
    middle = round_down((first + last) / 2)
    if not first < middle < last:
        return []
    return [middle] if first else [Q(0), middle]


def _window(prover: Prover, frontiers: list[Frontier]) -> Verdict:
    ends = [frontiers[0].anchor, *(frontier.reached for frontier in frontiers)]
    founds = [found for frontier in frontiers for _, pieces in frontier.progress for found in pieces]
    return conclude(prover, prover.task.box(min(ends), max(ends)), founds)


def _joined(parts: list[WindowsResult]) -> WindowsResult:
    """Several checked claims as one result, which is as weak as its weakest part."""
    assumptions = tuple(dict.fromkeys(sentence for part in parts for sentence in part.assumptions))
    certificates = tuple(part.certificate for part in parts if part.certificate)
    intervals = (next(iter(certificate.claim.delays.values())) for certificate in certificates)
    return replace(
        parts[0],
        status=Status.CONDITIONAL if assumptions else Status.PROVED,
        assumptions=assumptions,
        certificates=certificates,
        windows=tuple((float(lower), float(upper)) for lower, upper in intervals),
        reason="; ".join(dict.fromkeys(part.reason for part in parts)),
        method="; ".join(dict.fromkeys(part.method for part in parts)),
        history_bound=min((part.history_bound for part in parts if part.history_bound), default=None),
        energy_bound=min((part.energy_bound for part in parts if part.energy_bound), default=None),
    )
