"""The way from a user's arguments to a prover, and from its verdict to a result."""

from __future__ import annotations

from typing import TypeVar

from sosdelay.analysis.advice import nothing_found
from sosdelay.analysis.options import Options, read_journal, read_task
from sosdelay.analysis.results import Result
from sosdelay.certificate.certificate import Certificate
from sosdelay.clock import OutOfTime
from sosdelay.model.system import System
from sosdelay.poly import Number, Q
from sosdelay.proof.record import Box
from sosdelay.search.conclusion import Verdict
from sosdelay.search.ladder import check_given
from sosdelay.search.prover import Prover
from sosdelay.status import Status
from sosdelay.witness import Witness

R = TypeVar("R", bound=Result)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during an analysis. ``result`` is the best that was certified by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[type[Interrupted], tuple[Result]]:
        return Interrupted, (self.result,)


class Question:
    """A system with the options of one analysis."""

    def __init__(
        self, system: System, finite_gain: bool | None, options: Options, energy: Number | None = None
    ) -> None:
        self.system, self._gain_is_optional = system, finite_gain is not True
        self.task = read_task(system, finite_gain, options, energy)
        self.journal = read_journal(options)
        self.prover = Prover(self.task, self.journal)
        self.evidence = self.prover.evidence
        check_given(self.prover.loop, self.task)

    def nothing_found(self, box: Box) -> Verdict:
        return Verdict(Status.INCONCLUSIVE, nothing_found(self.prover, box, self._gain_is_optional))

    def result(self, kind: type[R], verdict: Verdict, witness: Witness | None = None) -> R:
        """A result with the fields that all kinds share."""
        reason, record = verdict.reason, verdict.record
        if stop := self.journal.stopped:
            reason += (
                f"; {'the time limit' if isinstance(stop, OutOfTime) else 'an interrupt'} ended the search"
            )
        return kind(
            status=verdict.status,
            reason=reason,
            assumptions=tuple(record.assumptions) if record else (),
            certificate=Certificate(record, self.system) if record else None,
            method=verdict.method,
            witness=witness.text if witness else None,
            history_bound=_float(record.claim.history_bound) if record else None,
            energy_bound=_float(record.claim.energy_bound) if record else None,
            steps=tuple(self.journal.steps),
            timings=dict(self.journal.clock.seconds),
        )

    def unstable(self, kind: type[R], witness: Witness) -> R:
        return self.result(kind, Verdict(Status.UNSTABLE, witness.text), witness)

    def deliver(self, result: R) -> R:
        """The result, or the interrupt that carries it."""
        if isinstance(self.journal.stopped, KeyboardInterrupt):
            raise Interrupted(result) from None
        return result


def _float(value: Q | None) -> float | None:
    return None if value is None else float(value)
