"""Multipliers by short name, and by their kind in a certificate file."""

from difflib import get_close_matches
from typing import Any

from sosdelay.errors import ModelError
from sosdelay.iqc.base import Multiplier
from sosdelay.iqc.custom import Custom
from sosdelay.iqc.energy import Pi1, Pi4
from sosdelay.iqc.filtered import SpectralFactor
from sosdelay.iqc.lag import Lag
from sosdelay.iqc.legendre import Legendre, Wirtinger
from sosdelay.iqc.paper import Pi2, Pi2Printed, Pi3, Pi3Printed, Pi5, Pi6
from sosdelay.iqc.scaled import Scaled

_NAMED: dict[str, Any] = {
    family.kind: family
    for family in (Pi1, Pi2, Pi3, Pi2Printed, Pi3Printed, Pi4, Pi5, Pi6, Legendre, Wirtinger, Lag)
}
KINDS: dict[str, Any] = _NAMED | {family.kind: family for family in (SpectralFactor, Scaled, Custom)}
_ARGUMENT = {"pi1": int, "pi4": int, "legendre": int, "wirtinger": int, "lag": float}


def resolve(multiplier: Any) -> Multiplier:
    """The multiplier that an object or a short name, such as ``"legendre:3"``, stands for."""
    if isinstance(multiplier, Multiplier):
        return multiplier
    kind, colon, argument = str(multiplier).strip().lower().partition(":")
    if not isinstance(multiplier, str) or kind not in _NAMED:
        nearest = "".join(f"Did you mean {name}? " for name in get_close_matches(kind, _NAMED, 1))
        raise ModelError(
            f"{multiplier!r} is not a multiplier. {nearest}Give an object from sd.iqc, "
            f"or one of {', '.join(_NAMED).replace('legendre', 'legendre:N')}"
        )
    try:
        arguments = [_ARGUMENT[kind](argument)] if colon else []
    except (KeyError, ValueError):
        raise ModelError(
            f"{multiplier!r} has the wrong thing after its colon; write it like legendre:3, lag:0.5 or pi3"
        ) from None
    return _NAMED[kind](*arguments)
