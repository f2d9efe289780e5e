"""Stability and the L2 gain at given delays."""

from __future__ import annotations

import math
from typing import Any, Unpack

from sosdelay.analysis.covering import cover, worst
from sosdelay.analysis.options import Options, delay_box, positive
from sosdelay.analysis.prover import Found
from sosdelay.analysis.question import Question, float_box, longest, unstable
from sosdelay.analysis.results import GainResult, Result
from sosdelay.analysis.strategy import methods
from sosdelay.certificate.record import Box
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.witness import gain_witness

_DEPTH = 4  # An interval is cut into at most 2**_DEPTH pieces.
_UNKNOWN_GAP = 1e-3  # With no lower bound to aim at, only cheap methods are worth trying.
_CLOSE = 1.002  # A gain this near its lower bound is not improved on.


def certify(
    system: System, delay: Any, *, finite_gain: bool | None = None, **options: Unpack[Options]
) -> Result:
    """Prove that the system is stable at the given delay.

    Parameters
    ----------
    system : System
    delay : number, pair or dict
        A delay, an interval of delays, or a dict from each `Delay` to either. For a varying delay, a
        number h means anything in [0, h].
    finite_gain : bool, optional
        Whether stability includes a finite L2 gain. By default it does if there are inputs and outputs.
    **options
        ``multipliers``, ``degree``, ``radius``, ``solver``, ``progress`` and ``time_limit``.

    Examples
    --------
    >>> import sosdelay as sd
    >>> print(*(sd.certify(sd.System.linear(0, -1), delay).status for delay in (1.5, 1.6)))
    proved unstable
    """
    question = Question(system, finite_gain, options)
    box = _box(question, delay)
    if witness := question.instability(box):
        return question.deliver(Result, unstable(witness))
    return question.deliver(Result, stability(question, box))


def stability(question: Question, box: Box) -> dict[str, Any]:
    founds: list[Found] = []
    with question.searching():
        for method in methods(question, box, lambda: None):
            if founds := cover(question, method, box, _DEPTH):
                break
    return question.conclude(box, founds) if founds else question.nothing_found(box)


def l2_gain(system: System, delay: Any, *, energy: Any = None, **options: Unpack[Options]) -> GainResult:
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

    Examples
    --------
    >>> import sosdelay as sd
    >>> result = sd.l2_gain(sd.System.linear(0, -1, B=1, C=1, D=1), 0.5)
    >>> print(result.status, round(result.gain, 2), round(result.lower_bound, 2))
    proved 2.0 2.0
    """
    return gain_at(gain_question(system, energy, options), delay)


def gain_question(system: System, energy: Any, options: Options) -> Question:
    question = Question(system, True, options)
    if energy is not None:
        if not question.region:
            raise ModelError("energy limits the inputs of a regional gain; pass radius= too")
        question.region |= {"start": question.region["radius"] / 100, "energy": positive(energy, "energy")}
    return question


def gain_at(question: Question, delay: Any) -> GainResult:
    box = _box(question, delay)
    if witness := question.instability(box):
        return question.deliver(GainResult, unstable(witness), delay=longest(box))
    witness = gain_witness(question.plant, float_box(box)) if question.has_witnesses else None
    floor = witness.value * (1 - 1e-9) if witness else 0.0
    best: list[Found] = []

    def gap() -> float | None:
        if not best:
            return None
        return 1 - _CLOSE * floor / math.sqrt(worst(best)) if floor else _UNKNOWN_GAP

    with question.searching():
        for method in methods(question, box, gap):
            best = min(best, cover(question, method, box, _DEPTH, (_CLOSE * floor) ** 2), key=worst)
    fields = question.conclude(box, best) if best else question.nothing_found(box)
    gain = float(fields["certificate"].claim.gain) if "certificate" in fields else math.inf
    other_side = {"lower_bound": floor, "witness": witness and witness.text}
    return question.deliver(GainResult, fields | other_side, delay=longest(box), gain=gain)


def _box(question: Question, delay: Any) -> Box:
    box = delay_box(question.plant, delay)
    if question.region and longest(box) == math.inf:
        raise ModelError("a bound on histories shrinks as the delay grows; give a finite delay with radius")
    return box
