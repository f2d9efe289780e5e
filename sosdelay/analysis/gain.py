"""What does the delay cost in L2 gain?"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Unpack

from sosdelay.analysis.options import DelaySpec, Options
from sosdelay.analysis.question import Question
from sosdelay.analysis.results import GainResult
from sosdelay.analysis.stability import claimed_box
from sosdelay.model.system import System
from sosdelay.poly import Number
from sosdelay.search.conclusion import conclude
from sosdelay.search.covering import DEPTH, cover, worst
from sosdelay.search.prover import Found
from sosdelay.search.strategy import methods
from sosdelay.search.task import longest

_UNKNOWN_GAP = 1e-3  # With no lower bound to aim at, only cheap methods are worth trying.
_CLOSE = 1.002  # A gain this near its lower bound is not improved on.
_ROUND_OFF = 1e-9  # A witness is lowered by this share, so that it stays a lower bound.


def l2_gain(
    system: System, delay: DelaySpec, *, energy: Number | None = None, **options: Unpack[Options]
) -> GainResult:
    """Bound the L2 gain from the inputs to the outputs, from rest, on both sides.

    Parameters
    ----------
    system : System
    delay : number, pair or dict
        As for `certify`. The gain holds for every delay that this describes.
    energy : number, optional
        With ``radius``, the largest squared L2 norm of the inputs that the gain must hold for. Left out,
        the result's ``energy_bound`` says what was reached.
    **options
        ``multipliers``, ``degree``, ``radius``, ``solver``, ``progress`` and ``time_limit``.

    Returns
    -------
    GainResult
        The gain lies between its ``lower_bound`` and its ``gain``.

    Examples
    --------
    >>> import sosdelay as sd
    >>> result = sd.l2_gain(sd.System.linear(0, -1, B=1, C=1, D=1), 0.5)
    >>> print(result.status, round(result.gain, 2), round(result.lower_bound, 2))
    proved 2.0 2.0
    """
    return gain_at(Question(system, True, options, energy), delay)


def gain_at(question: Question, delay: DelaySpec) -> GainResult:
    prover, box = question.prover, claimed_box(question.task, delay)
    if witness := question.evidence.instability(box):
        return replace(question.unstable(GainResult, witness), delay=longest(box))
    witness = question.evidence.gain(box)
    floor = witness.value * (1 - _ROUND_OFF) if witness else 0.0
    best: list[Found] = []

    def gap() -> float | None:
        if not best:
            return None
        return 1 - _CLOSE * floor / math.sqrt(worst(best)) if floor else _UNKNOWN_GAP

    with question.journal.searching():
        for method in methods(prover, box, gap):
            best = min(best, cover(prover, method, box, DEPTH, (_CLOSE * floor) ** 2), key=worst)
    verdict = conclude(prover, box, best) if best else question.nothing_found(box)
    gain = float(verdict.record.claim.gain) if verdict.record and verdict.record.claim.gain else math.inf
    result = question.result(GainResult, verdict, witness)
    return question.deliver(replace(result, delay=longest(box), gain=gain, lower_bound=floor))
