"""Answers one question, for a box of delays and a method: is there a storage function?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sosdelay.analysis.method import Method, storage_shapes
from sosdelay.analysis.program import Program, open_windows
from sosdelay.certificate.record import Box, Piece
from sosdelay.clock import Clock
from sosdelay.dissipation.conditions import GAIN, dissipativity
from sosdelay.dissipation.field import Field
from sosdelay.iqc.base import Window
from sosdelay.model.loop import Loop
from sosdelay.poly import Poly, Q
from sosdelay.sos.compiled import Point
from sosdelay.sos.problem import datum

Region = Mapping[str, Q]
"""Empty for a global claim. Otherwise a "radius", perhaps with the "start" and "energy" that it must hold."""


@dataclass(frozen=True)
class Found:
    """A solution in floats. Only the ones that an answer needs are ever made exact."""

    box: Box
    method: Method
    region: Region
    minimised: bool
    program: Program
    storage: Poly
    point: Point

    @cached_property
    def piece(self) -> Piece:
        multipliers, storage = dict(self.method.multipliers), self.point.value(self.storage)
        bare = Piece(self.box, multipliers, {}, storage, {}, {}, self.region.get("start"))
        return self.program.completed(bare, self.point)

    def safer(self) -> Found:
        point = self.program.search.safer(self.point, 0.01 if self.minimised else None)
        return replace(self, point=point or self.point)


class Prover:
    """Keeps one compiled program for each method and each shape of box."""

    def __init__(self, loop: Loop, solver: str, clock: Clock) -> None:
        self.loop, self.solver, self.clock = loop, solver, clock
        self.obstacle = ""
        """Why the last attempt failed, if that is known."""
        self._programs: dict[object, tuple[Program, Poly]] = {}

    def program(self, method: Method, box: Box, region: Region) -> tuple[Program, Poly, dict[str, Q]]:
        """The compiled program, its storage function, and the data to fill in."""
        windows, values = open_windows(self.loop, box)
        key = (method, *windows.values(), *region)
        if key not in self._programs:
            with self.clock.phase("compile"):
                program, storage = self._pose(method, windows, region)
            program.compile({**values, **region})
            self._programs[key] = (program, storage)
        program, storage = self._programs[key]
        self.obstacle = program.obstacle
        return program, storage, {**values, **region}

    def attempt(self, method: Method, box: Box, region: Region, minimise: bool) -> Found | None:
        program, storage, values = self.program(method, box, region)
        point = program.solve(values, minimise)
        self.obstacle = program.obstacle or program.search.failure
        return Found(box, method, region, minimise, program, storage, point) if point else None

    def _pose(self, method: Method, windows: Mapping[str, Window], region: Region) -> tuple[Program, Poly]:
        program = Program(method.layout, self.solver, self.clock)
        extended = Field(self.loop, windows, dict(method.multipliers), program)
        storage = program.problem.combination(storage_shapes(extended, method))
        program.require(extended, dissipativity(extended, storage, datum("radius") if region else None))
        if self.loop.plant.inputs:
            program.problem.cost = program.weights[GAIN][0][0]
        if "start" in region:
            spent = program.weights[GAIN][0][0] * datum("energy") if "energy" in region else None
            program.require_level(extended, storage, datum("radius"), spent)
        return program, storage
