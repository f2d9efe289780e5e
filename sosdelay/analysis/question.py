"""What every analysis does: read the options, try boxes, keep the time, and have the answer checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from time import perf_counter
from typing import Any, TypeVar

from sosdelay import solvers
from sosdelay.analysis.conclusion import conclude
from sosdelay.analysis.method import Method
from sosdelay.analysis.options import Options, check_keywords, given_multipliers, positive, wants_gain
from sosdelay.analysis.program import open_windows
from sosdelay.analysis.progress import reporter
from sosdelay.analysis.prover import Found, Prover, Region
from sosdelay.analysis.results import Result, Step
from sosdelay.analysis.size import NoWeights
from sosdelay.certificate.record import Box
from sosdelay.clock import Clock, OutOfTime
from sosdelay.dissipation.field import Field
from sosdelay.errors import ModelError
from sosdelay.iqc.base import whole_number
from sosdelay.model.loop import Loop
from sosdelay.model.operators import rate_of
from sosdelay.model.system import System, plant_of
from sosdelay.poly import Q
from sosdelay.status import Status
from sosdelay.witness import Witness, instability, margin_witness, time_scale

R = TypeVar("R", bound=Result)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during an analysis. ``result`` is the best that was certified by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Question:
    """A system with the options of one analysis."""

    def __init__(self, system: System, finite_gain: Any, options: Options) -> None:
        check_keywords(options)
        self.system, self.plant = system, plant_of(system)
        self.gain_is_optional = finite_gain is not True
        self.loop = Loop(self.plant if wants_gain(self.plant, finite_gain) else self.plant.unforced())
        self.given = given_multipliers(self.plant, options.get("multipliers"))
        # A user's IQC narrows an uncertainty, and may rule out the operator that a witness would pick.
        self.has_witnesses = not any(u.name in self.given for u in self.plant.uncertainties)
        degree = options.get("degree")
        self.degree = None if degree is None else whole_number(degree, "degree", 2, 12)
        radius, limit = options.get("radius"), options.get("time_limit")
        self.region: dict[str, Q] = {} if radius is None else {"radius": positive(radius, "radius")}
        self.limit = math.inf if limit in (None, math.inf) else float(positive(limit, "time_limit"))
        solver = options.get("solver") or "auto"
        solvers.require(solver)
        self.clock = Clock(self.limit)
        self.prover = Prover(self.loop, solver, self.clock)
        self.steps: list[Step] = []
        self._progress = options.get("progress")
        self._report: Callable[[Step], object] = lambda step: None
        self.stopped: BaseException | None = None
        self._outcomes: dict[object, Found | None] = {}
        self._check_multipliers()

    def restart(self) -> None:
        """Begin another analysis with the programs that are already compiled."""
        self.clock.restart(self.limit)
        self.steps, self.stopped, self._outcomes = [], None, {}

    def box(self, lower: Q, upper: Q | None) -> Box:
        return {delay.name: (lower, upper) for delay in self.plant.delays}

    @cached_property
    def witness(self) -> Witness | None:
        """An upper bound on the delay margin."""
        return margin_witness(self.plant) if self.has_witnesses else None

    @cached_property
    def time_scale(self) -> float:
        return self.witness.value if self.witness and self.witness.value > 0 else time_scale(self.plant)

    def instability(self, box: Box) -> Witness | None:
        return instability(self.plant, float_box(box)) if self.has_witnesses else None

    def outline(self, multipliers: Any, box: Box) -> Field:
        """The extended field with no weights: cheap, and enough to count its states."""
        return Field(self.loop, open_windows(self.loop, box)[0], dict(multipliers), NoWeights())

    def _check_multipliers(self) -> None:
        """Raise now, and not after a search, if a multiplier does not apply."""
        rates = {delay.name: rate_of(delay) for delay in self.plant.delays}
        tuned = {name: [m.tuned(rates.get(name), 1.0) for m in ms] for name, ms in self.given.items()}
        for label, constraint in self.outline(tuned, self.box(Q(0), Q(1))).constraints.items():
            if self.region and constraint.reach is None:
                name, position = label.rsplit(".", 1)
                raise ModelError(
                    f"{tuned[name][int(position) - 1]} gives no bound on histories, which radius needs; "
                    "use legendre:N, lag, pi1 or pi4"
                )

    def attempt(
        self, method: Method, box: Box, minimise: bool = False, region: Region | None = None
    ) -> Found | None:
        region = self.region if region is None else region
        key = (method, *box.values(), minimise, *region.items())
        if key not in self._outcomes:
            start = perf_counter()
            self._outcomes[key] = found = self.prover.attempt(method, box, region, minimise)
            self.steps.append(Step(longest(box), found is not None, str(method), perf_counter() - start))
            self._report(self.steps[-1])
        return self._outcomes[key]

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Shows progress, and ends the block early when time is up or the user interrupts."""
        with reporter(self._progress) as self._report:
            try:
                yield
            except (OutOfTime, KeyboardInterrupt) as stop:
                self.stopped = stop

    def conclude(self, box: Box, founds: Sequence[Found]) -> dict[str, Any]:
        """The fields of a result that claims ``box``; they say ``inconclusive`` if the checker disagrees."""
        self.clock.lift()
        return conclude(self.system, self.prover, box, founds)

    def nothing_found(self, box: Box) -> dict[str, Any]:
        """The fields of a result with no certificate: what stood in the way, and what to try."""
        if self.stopped:
            return {"status": Status.INCONCLUSIVE, "reason": "no certificate was found yet"}
        advice = ["leave out multipliers and degree"] if self.given or self.degree else []
        if not self.region and not self.plant.is_linear and not self.instability(box):
            advice.append("pass radius= for a regional claim, as the plant may be only locally stable")
        if self.region:
            advice.append("use a smaller radius")
        if self.loop.plant.inputs and self.gain_is_optional and not self.plant.is_linear:
            advice.append("ask for stability alone with finite_gain=False")
        advice = advice or ["use a shorter delay, or a higher order with multipliers=['legendre:N']"]
        why = self.prover.obstacle.lstrip("; ") or "the solver found no strictly feasible point"
        return {
            "status": Status.INCONCLUSIVE,
            "reason": f"no certificate was found: {why}. To go on, {'; or '.join(advice)}",
        }

    def deliver(self, kind: type[R], fields: dict[str, Any], **more: Any) -> R:
        fields = {"steps": tuple(self.steps), "timings": dict(self.clock.seconds)} | fields | more
        if self.stopped:
            cause = "the time limit" if isinstance(self.stopped, OutOfTime) else "an interrupt"
            fields["reason"] += f"; {cause} ended the search"
        if isinstance(self.stopped, KeyboardInterrupt):
            raise Interrupted(kind(**fields)) from None
        return kind(**fields)


def float_box(box: Box) -> dict[str, tuple[float, float]]:
    return {name: (float(lo), math.inf if hi is None else float(hi)) for name, (lo, hi) in box.items()}


def longest(box: Box) -> float:
    return max((upper for _, upper in float_box(box).values()), default=0.0)


def unstable(witness: Witness) -> dict[str, Any]:
    return {"status": Status.UNSTABLE, "reason": witness.text, "witness": witness.text}
