"""A surrogate: a loop whose program is easier than the plant's own, and the way back from its solutions.

Nothing here is trusted. A lifted piece is in the user's variables, and the checker never sees the surrogate.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import ClassVar, Self

from sosdelay.poly import Poly
from sosdelay.proof.constraints.base import Rule
from sosdelay.proof.loop import Loop
from sosdelay.proof.record import Piece


class Surrogate(ABC):
    """It serves global claims only, since a region is a ball in the user's coordinates."""

    label: ClassVar[str]
    """For the method's name in a result."""
    is_decoupled: ClassVar[bool] = False
    """Whether its states fall into groups that have nothing to do with each other."""

    loop: Loop

    @classmethod
    @abstractmethod
    def of(cls, original: Loop) -> Self | None:
        """``None`` if the loop has no such surrogate, or would gain nothing by it."""

    @staticmethod
    def admits(rule: Rule) -> bool:
        """Whether a solution with this multiplier can be lifted."""
        return True

    @abstractmethod
    def lifted(self, piece: Piece) -> Piece:
        """A piece for the original loop, from one for the surrogate."""


def restated(loop: Loop, dynamics: Mapping[str, Poly], old_states: Mapping[str, Poly]) -> Loop:
    """The loop with new states, in which the old ones have these values. All other names stay as they are."""

    def changed(polys: Sequence[Poly]) -> tuple[Poly, ...]:
        return tuple(poly.substitute(old_states) for poly in polys)

    plant, new = loop.plant, copy(loop)
    new.plant = replace(
        plant,
        states=tuple(dynamics),
        dynamics=tuple(dynamics.values()),
        equilibrium=plant.equilibrium[: len(dynamics)],
        outputs=changed(plant.outputs),
        uncertainties=tuple(
            replace(u, argument=u.argument.substitute(old_states)) for u in plant.uncertainties
        ),
        echoes=(),
    )
    new.channels = [
        replace(c, coordinates=dict(zip(c.coordinates, changed([*c.coordinates.values()]))), v=changed(c.v))
        for c in loop.channels
    ]
    return new


def has_plain_delays(loop: Loop) -> bool:
    """Whether the states are all that `restated` has to change."""
    return not (loop.plant.algebraic or loop.plant.integrals)
