"""What a certificate holds. Everything is exact, and in the user's variables and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from sosdelay.poly import Bound, Monomial, Poly, Q
from sosdelay.poly.linalg import Rows
from sosdelay.proof.field import Multipliers
from sosdelay.proof.plant import Plant
from sosdelay.proof.relaxation import Relaxation

FORMAT = 2
"""The newest version of the file format. It fixes the layout, and the names that the checker derives."""

Box: TypeAlias = Mapping[str, tuple[Q, Bound]]
"""A closed interval for each delay."""


class Rejected(Exception):
    """The first condition that fails."""


def require(holds: object, failure: str) -> None:
    if not holds:
        raise Rejected(failure)


@dataclass(frozen=True)
class Claim:
    """The equilibrium is asymptotically stable for all ``delays``: globally, unless there is a radius."""

    delays: Box
    gain: Q | None = None
    """A bound on the L2 gain from rest."""
    radius: Q | None = None
    """The state stays in this ball, from the histories and for the inputs below."""
    history_bound: Q | None = None
    energy_bound: Q | None = None


@dataclass(frozen=True)
class Gram:
    """``basis' matrix basis``, times the polynomial of the domain that ``factor`` names, if any."""

    factor: str | None
    basis: Sequence[Monomial]
    matrix: Rows


@dataclass(frozen=True)
class Piece:
    """The proof for one box of delays."""

    delays: Box
    multipliers: Multipliers
    weights: Mapping[str, Rows]
    storage: Poly
    """In deviations from the equilibrium."""
    degrees: Mapping[str, Mapping[str, int]]
    """For each condition, its degree in each bounded variable. That decides how it splits into cases."""
    grams: Mapping[str, Sequence[Gram]]
    """For each case, the squares that add up to it."""
    start: Q | None = None
    """In a regional proof, the size of the histories that stay below the level."""
    relaxation: Relaxation = field(default_factory=Relaxation)
    """How the plant was made polynomial. The rest of the piece is about that polynomial plant."""
    parameters: Mapping[str, tuple[Q, Q]] = field(default_factory=dict)
    """For some constant parameters, the part of their range that this piece is for."""


@dataclass(frozen=True)
class Record:
    plant: Plant
    claim: Claim
    pieces: Sequence[Piece]
    assumptions: Sequence[str] = ()
    """Empty in a certificate that says it is a full proof. The checker works them out again."""
