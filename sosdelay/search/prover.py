"""Answers one question, for a box of delays and a method: is there a storage function?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

from sosdelay.poly import Q
from sosdelay.proof.conditions import GAIN, dissipativity
from sosdelay.proof.constraints.base import Window
from sosdelay.proof.field import Field
from sosdelay.proof.record import Box, Piece
from sosdelay.search.evidence import Evidence
from sosdelay.search.journal import Journal, Step
from sosdelay.search.method import Method, storage_shapes
from sosdelay.search.program import DissipationProgram, open_windows
from sosdelay.search.relaxing import Relaxed, Relaxer
from sosdelay.search.sectors import VANISHING
from sosdelay.search.size import NoWeights
from sosdelay.search.task import Ball, Task, longest
from sosdelay.search.terms import Enclosing
from sosdelay.sos.compiled import Point
from sosdelay.sos.problem import datum

_SAFER_SLACK = 0.01  # The share of a squared gain that is given up to move away from the boundary.


@dataclass(frozen=True)
class Found:
    """A solution in floats. Only the ones that an answer needs are ever made exact."""

    box: Box
    method: Method
    ball: Ball | None
    minimised: bool
    program: DissipationProgram
    point: Point

    @cached_property
    def piece(self) -> Piece:
        relaxed, storage = self.program.relaxed, self.point.value(self.program.storage)
        start = self.ball.start if self.ball else None
        bare = Piece(
            self.box, self.method.rules(relaxed.loop), {}, storage, {}, {}, start, relaxed.relaxation
        )
        return self.program.completed(bare, self.point)

    def safer(self) -> Found:
        point = self.program.search.safer(self.point, _SAFER_SLACK if self.minimised else None)
        return replace(self, point=point or self.point)


class Prover:
    """Keeps one compiled program for each method and each shape of box, and the outcome of each attempt."""

    def __init__(self, task: Task, journal: Journal, evidence: Evidence) -> None:
        self.task, self.journal, self.evidence = task, journal, evidence
        plant = task.plant if task.with_gain else task.plant.unforced()
        self.relaxer = Relaxer(plant, task.ball is None, journal.clock)
        self.loop = self.relaxer.shape(Enclosing.FUNCTIONS)
        """The structure of the plant: its channels, and the polynomial terms that it has."""
        self.obstacle = ""
        """Why the last attempt failed, if that is known."""
        self._programs: dict[object, DissipationProgram] = {}
        self._outcomes: dict[object, Found | None] = {}

    @property
    def natural_radius(self) -> Q:
        return self.relaxer.natural_radius

    def restart(self) -> None:
        """Begin another analysis with the programs that are already compiled."""
        self.journal.restart()
        self._outcomes = {}

    def outline(self, method: Method, box: Box) -> Field:
        """The extended field with no weights: cheap, and enough to count its states."""
        loop = self.relaxer.shape(method.enclosing)
        return Field(loop, open_windows(loop, box)[0], dict(method.multipliers), NoWeights())

    def program(self, method: Method, box: Box, ball: Ball | None) -> DissipationProgram | None:
        """The compiled program; ``None`` if a term has no sector."""
        if (relaxed := self.relaxer.relaxed(method.enclosing, ball.radius if ball else None, box)) is None:
            self.obstacle = self.relaxer.obstacle
            return None
        windows = open_windows(self.loop, box)[0]
        key = (method, relaxed, *windows.values(), *(ball.data() if ball else ()))
        if key not in self._programs:
            with self.journal.clock.phase("compile"):
                program = self._pose(method, relaxed, windows, ball)
            program.compile(self._data(box, ball))
            self._programs[key] = program
        self.obstacle = self._programs[key].obstacle
        return self._programs[key]

    def attempt(
        self, method: Method, box: Box, minimise: bool = False, ball: Ball | None = None
    ) -> Found | None:
        """A solution in the task's own ball, unless another is given."""
        ball = ball or self.task.ball
        key = (method, *box.values(), minimise, ball)
        if key not in self._outcomes:
            start, found = perf_counter(), None
            if program := self.program(method, box, ball):
                point = program.solve(self._data(box, ball), minimise)
                self.obstacle = program.obstacle or program.search.failure
                found = Found(box, method, ball, minimise, program, point) if point else None
            self._outcomes[key] = found
            self.journal.add(Step(longest(box), found is not None, str(method), perf_counter() - start))
        return self._outcomes[key]

    def _data(self, box: Box, ball: Ball | None) -> dict[str, Q]:
        return open_windows(self.loop, box)[1] | (ball.data() if ball else {})

    def _pose(
        self, method: Method, relaxed: Relaxed, windows: Mapping[str, Window], ball: Ball | None
    ) -> DissipationProgram:
        program = DissipationProgram(relaxed, method.layout, self.task.solver, self.journal.clock)
        extended = Field(relaxed.loop, windows, method.rules(relaxed.loop), program)
        program.storage = storage = program.problem.combination(storage_shapes(extended, method))
        program.require(extended, dissipativity(extended, storage, datum("radius") if ball else None))
        if self.task.with_gain:
            program.problem.cost = program.weights[GAIN][0][0]
        if ball and ball.start is not None and ball.radius != VANISHING:
            spent = None if ball.energy is None else program.weights[GAIN][0][0] * datum("energy")
            program.require_level(extended, storage, datum("radius"), spent)
        return program
