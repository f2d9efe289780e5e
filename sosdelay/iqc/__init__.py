"""Multipliers: the integral quadratic constraints that describe a delay, and tools to make and see them."""

import typing as _typing

from sosdelay import lazy as _lazy
from sosdelay.iqc.custom import Custom
from sosdelay.iqc.energy import Pi1, Pi4
from sosdelay.iqc.filtered import SpectralFactor
from sosdelay.iqc.geometry import Combination, ideal_pi2, ideal_pi3, region, region_at
from sosdelay.iqc.lag import Lag
from sosdelay.iqc.legendre import Legendre, Wirtinger
from sosdelay.iqc.paper import Pi2, Pi2Printed, Pi3, Pi3Printed, Pi5, Pi6
from sosdelay.iqc.scaled import Scaled

if _typing.TYPE_CHECKING:
    from sosdelay.iqc.factorisation import j_spectral, stable_part
    from sosdelay.iqc.fitting import fit

__all__ = [
    "Combination",
    "Custom",
    "Lag",
    "Legendre",
    "Pi1",
    "Pi2",
    "Pi2Printed",
    "Pi3",
    "Pi3Printed",
    "Pi4",
    "Pi5",
    "Pi6",
    "Scaled",
    "SpectralFactor",
    "Wirtinger",
    "fit",
    "ideal_pi2",
    "ideal_pi3",
    "j_spectral",
    "region",
    "region_at",
    "stable_part",
]

__getattr__ = _lazy.lazy_attributes(
    __name__, {"factorisation": ["j_spectral", "stable_part"], "fitting": ["fit"]}
)


def __dir__() -> list[str]:
    return __all__
