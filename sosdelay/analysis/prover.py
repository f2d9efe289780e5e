"""Answers one question, for a box of delays and a method: is there a storage function?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from sosdelay.analysis.method import Method, storage_shapes
from sosdelay.analysis.program import Program, open_windows
from sosdelay.certificate.record import Box, Piece
from sosdelay.clock import Clock
from sosdelay.dissipation.conditions import GAIN, LEVEL, containment, dissipativity
from sosdelay.dissipation.field import Field
from sosdelay.model.loop import Loop
from sosdelay.poly import Poly, Q
from sosdelay.sos.compiled import Point
from sosdelay.sos.problem import datum


@dataclass(frozen=True)
class Found:
    """A solution in floats. Only the ones that an answer needs are ever made exact."""

    box: Box
    method: Method
    program: Program
    storage: Poly
    point: Point
    region: dict[str, Q]

    @cached_property
    def piece(self) -> Piece:
        multipliers, storage = dict(self.method.multipliers), self.point.value(self.storage)
        bare = Piece(self.box, multipliers, {}, storage, {}, {}, self.region.get("start"))
        return self.program.completed(bare, self.point)


class Prover:
    """Keeps one compiled program for each method and each shape of box."""

    def __init__(self, loop: Loop, solver: str, clock: Clock) -> None:
        self.loop, self.solver, self.clock = loop, solver, clock
        self.remark = ""
        """Why the last attempt failed."""
        self.hopeless = False
        """Whether the last attempt failed before any solver ran, and so for all such boxes."""
        self._programs: dict[object, tuple[Program, Poly]] = {}

    def attempt(self, method: Method, box: Box, region: dict[str, Q], minimise: bool = False) -> Found | None:
        """``region`` is empty, or has a "radius", perhaps with the "start" and "energy" that it must hold."""
        windows, values = open_windows(self.loop, box)
        key = (method, *windows.values(), *region)
        if key not in self._programs:
            with self.clock.phase("compile"):
                program = Program(method.sparse, self.solver, self.clock)
                extended = Field(self.loop, windows, dict(method.multipliers), program)
                storage = program.problem.combination(storage_shapes(extended, method))
                program.require(extended, dissipativity(extended, storage, datum("radius") if region else None))
                if "start" in region:
                    program.require(extended, containment(extended, storage, datum("radius"), datum("start")))
                if GAIN in program.weights:
                    program.problem.cost = program.weights[GAIN][0][0]
                if "energy" in region:
                    spent = program.weights[GAIN][0][0] * datum("energy")
                    program.problem.require(program.weights[LEVEL][0][0] - spent)
            self._programs[key] = (program, storage)
        program, storage = self._programs[key]
        point = program.solve(values | region, minimise)
        self.hopeless = bool(program.obstacle)
        self.remark = program.obstacle or program.search.remark
        return point and Found(box, method, program, storage, point, region)
