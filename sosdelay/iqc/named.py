"""Multipliers by their short names."""

from collections.abc import Callable
from difflib import get_close_matches
from typing import TypeAlias

from sosdelay.errors import ModelError
from sosdelay.iqc import multipliers as m
from sosdelay.iqc.multipliers import Multiplier

MultiplierSpec: TypeAlias = Multiplier | str
"""An object from ``sd.iqc``, or a short name such as ``"legendre:3"``."""

NAMED: dict[str, type[Multiplier]] = {
    family.kind: family
    for family in (
        m.Pi1,
        m.Pi2,
        m.Pi3,
        m.Pi2Printed,
        m.Pi3Printed,
        m.Pi4,
        m.Pi5,
        m.Pi6,
        m.Legendre,
        m.Wirtinger,
        m.Lag,
    )
}
_ARGUMENT: dict[str, Callable[[str], float]] = {
    "pi1": int,
    "pi4": int,
    "legendre": int,
    "wirtinger": int,
    "lag": float,
}


def resolve(multiplier: object) -> Multiplier:
    """The multiplier that an object or a short name stands for."""
    if isinstance(multiplier, Multiplier):
        return multiplier
    kind, colon, argument = str(multiplier).strip().lower().partition(":")
    if not isinstance(multiplier, str) or kind not in NAMED:
        nearest = "".join(f"Did you mean {name}? " for name in get_close_matches(kind, NAMED, 1))
        raise ModelError(
            f"{multiplier!r} is not a multiplier. {nearest}Give an object from sd.iqc, "
            f"or one of {', '.join(NAMED).replace('legendre', 'legendre:N')}"
        )
    try:
        arguments = [_ARGUMENT[kind](argument)] if colon else []
    except (KeyError, ValueError):
        raise ModelError(
            f"{multiplier!r} has the wrong thing after its colon; write it like legendre:3, lag:0.5 or pi3"
        ) from None
    return NAMED[kind](*arguments)
