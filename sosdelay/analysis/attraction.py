"""How large a history can be and still converge."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Unpack

from sosdelay.analysis.options import DelaySpec, Options, delay_box
from sosdelay.analysis.question import Question
from sosdelay.analysis.results import RegionResult
from sosdelay.analysis.stability import stability
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.search.basin import Basin
from sosdelay.search.conclusion import conclude
from sosdelay.search.task import longest


def region_of_attraction(system: System, delay: DelaySpec, **options: Unpack[Options]) -> RegionResult:
    """The largest bound found such that every history within it of the equilibrium converges.

    The bound is on the Euclidean distance at each time of the history, with the inputs at zero. It is
    infinite if the equilibrium is proved globally stable.

    Parameters
    ----------
    system : System
    delay : number, pair or dict
        As for `certify`.
    **options
        ``multipliers``, ``degree``, ``radius``, ``solver``, ``progress`` and ``time_limit``. The state
        is shown to stay within ``radius``; left out, the best radius is searched for.

    Returns
    -------
    RegionResult
        With ``history_bound`` and ``radius``.
    """
    question = Question(system, False, options)
    return question.deliver(_region(question, delay))


def _region(question: Question, delay: DelaySpec) -> RegionResult:
    task = question.task
    box = delay_box(task.plant, delay)
    if witness := question.evidence.instability(box):
        return replace(question.unstable(RegionResult, witness), history_bound=0.0)
    if not task.ball:
        verdict = stability(question, box)
        if verdict or task.plant.is_linear or question.journal.stopped:
            size = math.inf if verdict else 0.0
            return replace(question.result(RegionResult, verdict), history_bound=size, radius=size)
    if longest(box) == math.inf:
        raise ModelError("a bound on histories shrinks as the delay grows; give a finite delay")

    basin = Basin(question.prover, box)
    with question.journal.searching():
        basin.run()
    verdict = conclude(question.prover, box, basin.best) if basin.best else question.nothing_found(box)
    result = question.result(RegionResult, verdict)
    return replace(result, radius=float(basin.radius)) if verdict else replace(result, history_bound=0.0)
