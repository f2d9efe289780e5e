"""A certificate's claim in Python's own numbers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from sosdelay.poly import Q
from sosdelay.proof.record import Box, Claim

Intervals: TypeAlias = dict[str, tuple[Fraction, Fraction | float]]
"""The ends of each delay, by name. An upper end may be ``math.inf``."""


@dataclass(frozen=True)
class Statement:
    """What a certificate claims, in exact fractions. What it does not claim is ``None``."""

    delays: Intervals
    gain: Fraction | None
    radius: Fraction | None
    history_bound: Fraction | None
    energy_bound: Fraction | None


def statement(claim: Claim) -> Statement:
    limits = (claim.gain, claim.radius, claim.history_bound, claim.energy_bound)
    return Statement(
        intervals(claim.delays), *(None if limit is None else _fraction(limit) for limit in limits)
    )


def intervals(box: Box) -> Intervals:
    return {
        name: (_fraction(lo), math.inf if hi is None else _fraction(hi)) for name, (lo, hi) in box.items()
    }


def _fraction(value: Q) -> Fraction:
    return Fraction(int(value.p), int(value.q))
