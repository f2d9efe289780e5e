"""The exact checker. It derives every inequality from the system and the claim, and trusts no number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sosdelay.errors import ModelError
from sosdelay.poly import Bound, Matrix, Poly
from sosdelay.poly.linalg import Rows, definiteness
from sosdelay.poly.work import budget, spend
from sosdelay.proof.cases import Case, cases
from sosdelay.proof.conditions import (
    GAIN,
    LEVEL,
    containment,
    dissipativity,
    settling_growth,
)
from sosdelay.proof.constraints.registry import foreign_parts
from sosdelay.proof.equilibrium import check_equilibrium
from sosdelay.proof.field import Field, exact_windows
from sosdelay.proof.loop import Loop
from sosdelay.proof.plant import Plant
from sosdelay.proof.record import Box, Claim, Piece, Record, Rejected, require
from sosdelay.proof.relaxation import check_relaxation, relaxed
from sosdelay.proof.squares import check_case
from sosdelay.proof.wellposed import checked
from sosdelay.status import Status

_MOST_PARTS = 20_000  # Of a box that is cut along its pieces' edges.


@dataclass(frozen=True, repr=False)
class Report:
    """The checker's verdict. It is true unless the certificate was rejected.

    Attributes
    ----------
    status : Status
        ``proved``, ``conditional`` on ``assumptions``, or ``inconclusive`` if rejected.
    reason : str
        The first condition that fails; empty if none does.
    """

    status: Status
    reason: str = ""
    assumptions: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.status is not Status.INCONCLUSIVE

    def __repr__(self) -> str:
        if not self:
            return f"rejected: {self.reason}"
        return "\n".join([self.status, *(f"  assuming: {assumption}" for assumption in self.assumptions)])


def check(record: Record) -> Report:
    try:
        with budget(_size(record)):
            assumed = _check_all(record)
    except (Rejected, ModelError) as failure:
        return Report(Status.INCONCLUSIVE, str(failure))
    return Report(Status.CONDITIONAL if assumed else Status.PROVED, assumptions=assumed)


def _size(record: Record) -> int:
    """How many numbers the proof has, and the system."""
    system = sum(len(poly.terms) for poly in (*record.plant.dynamics, *record.plant.outputs))
    grams = [gram for piece in record.pieces for case in piece.grams.values() for gram in case]
    return system + sum(len(row) for gram in grams for row in gram.matrix)


def _check_all(record: Record) -> tuple[str, ...]:
    """What the proof assumes. Raises `Rejected` at the first flaw."""
    plant, claim = checked(record.plant), record.claim
    _check_claim(plant, claim, record.pieces)
    assumed = assumptions(plant, record.pieces)
    if assumed and not record.assumptions:
        raise Rejected(f"it claims a full proof, but {assumed[0]}")
    check_equilibrium(plant)
    before = None
    for number, piece in enumerate(record.pieces, 1):
        try:
            if (setting := (piece.relaxation, piece.parameters)) != before:
                check_relaxation(claimed_plant(plant, claim, piece), piece.relaxation, claim.radius)
                loop, before = loop_of(plant, claim, piece), setting
            check_piece(loop, claim, piece)
        except (Rejected, ModelError) as failure:
            raise Rejected(f"piece {number}: {failure}") from None
    return assumed


def assumptions(plant: Plant, pieces: Sequence[Piece]) -> tuple[str, ...]:
    """All that the pieces rely on and that cannot be proved here."""
    delays, found = {delay.name: delay for delay in plant.delays}, []
    used = dict.fromkeys((name, m) for piece in pieces for name, ms in piece.multipliers.items() for m in ms)
    for name, rule in used:
        for part in foreign_parts(rule):
            found.append(
                f"{type(part).__name__} is a class of the user's, and is assumed to give a hard IQC."
            )
        found += rule.assumptions(delays.get(name))
    for name, parameter in plant.parameters.items():
        if parameter.is_grid:
            found.append(f"{name} was checked at the {len(parameter.points)} points of its grid only")
    return tuple(dict.fromkeys(found))


def _check_claim(plant: Plant, claim: Claim, pieces: Sequence[Piece]) -> None:
    for box in (claim.delays, *(piece.delays for piece in pieces)):
        require(box.keys() == {delay.name for delay in plant.delays}, "the delays are not the system's")
        for name, (lower, upper) in box.items():
            require(lower >= 0 and _at_most(lower, upper), f"the interval of {name} is empty or negative")
    for delay in plant.delays:
        # A delay that moves could leave one piece for another, and the pieces' storages do not agree.
        whole = {delay.name: claim.delays[delay.name]}
        holds = delay.is_constant or all(_contains(piece.delays, whole) for piece in pieces)
        require(holds, f"{delay.name} varies, so every piece must cover its whole interval")
    require(covered(claim.delays, [piece.delays for piece in pieces]), "the pieces leave a gap in the delays")
    if any(piece.parameters for piece in pieces):
        cells = [joint_box(plant, piece.delays, piece.parameters) for piece in pieces]
        require(
            covered(joint_box(plant, claim.delays, {}), cells), "the pieces leave a gap in the parameters"
        )
    for name in ("gain", "radius", "history_bound", "energy_bound"):
        require(getattr(claim, name) is None or getattr(claim, name) > 0, f"the {name} is not positive")
    require(claim.gain is None or (plant.inputs and plant.outputs), "a gain needs inputs and outputs")
    regional = claim.radius is not None
    require((claim.history_bound is not None) == regional, "a history bound goes with a radius")
    needs_energy = regional and claim.gain is not None
    require((claim.energy_bound is not None) == needs_energy, "an energy bound goes with a regional gain")


def joint_box(plant: Plant, delays: Box, narrowed: Box) -> Box:
    """The delays and the parameters as one box. A delay and a parameter may share a name."""
    ranges = {name: narrowed.get(name, (p.lower, p.upper)) for name, p in plant.parameters.items()}
    return {f"delay {name}": ends for name, ends in delays.items()} | {
        f"parameter {name}": ends for name, ends in ranges.items()
    }


def _overlaps(a: Box, b: Box) -> bool:
    """Whether b could cover some of the inside of a."""
    return all(
        _at_most(b[name][0], lo) and _at_most(lo, b[name][1])
        if lo == hi
        else not (_at_most(hi, b[name][0]) or _at_most(b[name][1], lo))
        for name, (lo, hi) in a.items()
    )


def _at_most(left: Bound, right: Bound) -> bool:
    return right is None or (left is not None and left <= right)


def _contains(outer: Box, inner: Box) -> bool:
    return all(outer[name][0] <= lo and _at_most(hi, outer[name][1]) for name, (lo, hi) in inner.items())


def covered(box: Box, boxes: Sequence[Box]) -> bool:
    """Whether the union of ``boxes`` contains ``box``: cut it along their edges until each part fits one."""
    parts = [(box, boxes)]
    for _ in range(_MOST_PARTS):
        if not parts:
            return True
        part, nearby = parts.pop()
        spend(len(nearby) * len(part))
        nearby = [other for other in nearby if _overlaps(part, other)]
        if any(_contains(other, part) for other in nearby):
            continue
        cuts = (
            ({**part, name: (lower, edge)}, {**part, name: (edge, upper)})
            for name, (lower, upper) in part.items()
            for other in nearby
            for edge in other[name]
            if edge is not None and lower < edge and not _at_most(upper, edge)
        )
        if (halves := next(cuts, None)) is None:
            return False
        parts += [(half, nearby) for half in halves]
    return False


class _GivenWeights:
    def __init__(self, piece: Piece) -> None:
        self._weights = piece.weights

    def _rows(self, name: str, rows: int, columns: int) -> Rows:
        given = self._weights.get(name, ())
        require(list(map(len, given)) == [columns] * rows, f"the weight {name} is missing or the wrong size")
        return given

    def free(self, name: str, rows: int, columns: int) -> Matrix:
        return [[Poly.of(entry) for entry in row] for row in self._rows(name, rows, columns)]

    def psd(self, name: str, size: int) -> Matrix:
        require(definiteness(self._rows(name, size, size)) >= 0, f"the weight {name} is not semidefinite")
        return self.free(name, size, size)


def claimed_plant(plant: Plant, claim: Claim, piece: Piece) -> Plant:
    return (plant.unforced() if claim.gain is None else plant).narrowed(piece.parameters)


def loop_of(plant: Plant, claim: Claim, piece: Piece) -> Loop:
    return Loop(relaxed(claimed_plant(plant, claim, piece), piece.relaxation))


def field_of(loop: Loop, piece: Piece) -> Field:
    """The extended field of a piece, with its weights in place."""
    return Field(loop, exact_windows(loop, piece.delays), piece.multipliers, _GivenWeights(piece))


def piece_cases(extended: Field, claim: Claim, piece: Piece) -> Iterator[Case]:
    """Every inequality that a piece must prove."""
    stray = piece.storage.variables - {*extended.states, *extended.schedule}
    require(
        not stray, f"the storage function contains {min(stray, default='')}, which has no known derivative"
    )
    require(not piece.storage.part(0, set(extended.states)), "the storage function is not zero at rest")
    radius = None if claim.radius is None else Poly.of(claim.radius)
    conditions = list(dissipativity(extended, piece.storage, radius))
    if radius is not None:
        if not piece.start:
            raise Rejected("a regional proof needs its start")
        level = extended.weights.psd(LEVEL, 1)[0][0]
        conditions += containment(extended, piece.storage, level, radius, Poly.of(piece.start))
    for condition in conditions:
        yield from cases(extended, condition, piece.degrees.get(condition.name, {}))


def check_piece(loop: Loop, claim: Claim, piece: Piece) -> None:
    for name, longest in piece.relaxation.longest.items():
        require(
            name in piece.delays and _at_most(piece.delays[name][1], longest), f"{name} can pass its bound"
        )
    extended = field_of(loop, piece)
    for case in piece_cases(extended, claim, piece):
        require(case.name in piece.grams, f"{case.name} has no proof")
        check_case(case, piece.grams[case.name], loop.plant.constants)
    if claim.gain is not None:
        require(piece.weights[GAIN][0][0] <= claim.gain**2, "the claimed gain is below the one proved")
    if claim.energy_bound is not None:
        spent = piece.weights[GAIN][0][0] * claim.energy_bound
        require(spent <= piece.weights[LEVEL][0][0], "inputs of the claimed energy can pass the level")
    if claim.radius and claim.history_bound and piece.start:
        grown = claim.history_bound * settling_growth(extended, claim.radius)
        require(grown <= piece.start <= claim.radius, "the claimed history bound is above the one proved")
