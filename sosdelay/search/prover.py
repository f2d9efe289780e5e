"""Answers one question, for a box of delays and a method: is there a storage function?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

from sosdelay.poly import Poly, Q
from sosdelay.proof.conditions import GAIN, dissipativity
from sosdelay.proof.constraints.base import Window
from sosdelay.proof.field import Field
from sosdelay.proof.loop import Loop
from sosdelay.proof.record import Box, Piece
from sosdelay.search.evidence import Evidence
from sosdelay.search.journal import Journal, Step
from sosdelay.search.method import Method, storage_shapes
from sosdelay.search.program import DissipationProgram, open_windows
from sosdelay.search.size import NoWeights
from sosdelay.search.task import Ball, Task, longest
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
    storage: Poly
    point: Point

    @cached_property
    def piece(self) -> Piece:
        multipliers, storage = dict(self.method.multipliers), self.point.value(self.storage)
        bare = Piece(self.box, multipliers, {}, storage, {}, {}, self.ball.start if self.ball else None)
        return self.program.completed(bare, self.point)

    def safer(self) -> Found:
        point = self.program.search.safer(self.point, _SAFER_SLACK if self.minimised else None)
        return replace(self, point=point or self.point)


class Prover:
    """Keeps one compiled program for each method and each shape of box, and the outcome of each attempt."""

    def __init__(self, task: Task, journal: Journal) -> None:
        self.task, self.journal, self.evidence = task, journal, Evidence(task)
        self.loop = Loop(task.plant if task.with_gain else task.plant.unforced())
        self.obstacle = ""
        """Why the last attempt failed, if that is known."""
        self._programs: dict[object, tuple[DissipationProgram, Poly]] = {}
        self._outcomes: dict[object, Found | None] = {}

    def restart(self) -> None:
        """Begin another analysis with the programs that are already compiled."""
        self.journal.restart()
        self._outcomes = {}

    def outline(self, method: Method, box: Box) -> Field:
        """The extended field with no weights: cheap, and enough to count its states."""
        return Field(self.loop, open_windows(self.loop, box)[0], dict(method.multipliers), NoWeights())

    def program(
        self, method: Method, box: Box, ball: Ball | None
    ) -> tuple[DissipationProgram, Poly, dict[str, Q]]:
        """The compiled program, its storage function, and the data to fill in."""
        windows, values = open_windows(self.loop, box)
        region = ball.data() if ball else {}
        key = (method, *windows.values(), *region)
        if key not in self._programs:
            with self.journal.clock.phase("compile"):
                program, storage = self._pose(method, windows, ball)
            program.compile(values | region)
            self._programs[key] = (program, storage)
        program, storage = self._programs[key]
        self.obstacle = program.obstacle
        return program, storage, values | region

    def attempt(
        self, method: Method, box: Box, minimise: bool = False, ball: Ball | None = None
    ) -> Found | None:
        """A solution in the task's own ball, unless another is given."""
        ball = ball or self.task.ball
        key = (method, *box.values(), minimise, ball)
        if key not in self._outcomes:
            start = perf_counter()
            program, storage, values = self.program(method, box, ball)
            point = program.solve(values, minimise)
            self.obstacle = program.obstacle or program.search.failure
            self._outcomes[key] = (
                Found(box, method, ball, minimise, program, storage, point) if point else None
            )
            self.journal.add(Step(longest(box), point is not None, str(method), perf_counter() - start))
        return self._outcomes[key]

    def _pose(
        self, method: Method, windows: Mapping[str, Window], ball: Ball | None
    ) -> tuple[DissipationProgram, Poly]:
        program = DissipationProgram(method.layout, self.task.solver, self.journal.clock)
        extended = Field(self.loop, windows, dict(method.multipliers), program)
        storage = program.problem.combination(storage_shapes(extended, method))
        program.require(extended, dissipativity(extended, storage, datum("radius") if ball else None))
        if self.loop.plant.inputs:
            program.problem.cost = program.weights[GAIN][0][0]
        if ball and ball.start is not None:
            spent = None if ball.energy is None else program.weights[GAIN][0][0] * datum("energy")
            program.require_level(extended, storage, datum("radius"), spent)
        return program, storage
