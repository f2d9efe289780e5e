"""What to say when no certificate was found."""

from sosdelay.proof.record import Box
from sosdelay.search.prover import Prover


def nothing_found(prover: Prover, box: Box, gain_is_optional: bool) -> str:
    """What stood in the way, and what to try."""
    if prover.journal.stopped:
        return "no certificate was found yet"
    task, advice = prover.task, []
    if task.given or task.degree:
        advice.append("leave out multipliers and degree")
    if not task.ball and not task.plant.is_linear and not prover.evidence.instability(box):
        advice.append("pass radius= for a regional claim, as the plant may be only locally stable")
    if task.ball:
        advice.append("use a smaller radius")
    if task.with_gain and gain_is_optional and not task.plant.is_linear:
        advice.append("ask for stability alone with finite_gain=False")
    advice = advice or ["use a shorter delay, or a higher order with multipliers=['legendre:N']"]
    why = prover.obstacle.lstrip("; ") or "the solver found no strictly feasible point"
    return f"no certificate was found: {why}. To go on, {'; or '.join(advice)}"
