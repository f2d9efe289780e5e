"""The part of the Nyquist plane that a multiplier allows at one frequency: Lemma 1 of the paper."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.iqc.multipliers import Multiplier
from sosdelay.iqc.named import resolve


@dataclass(frozen=True)
class NyquistSet:
    """A closed set of values of ``w / v``.

    Attributes
    ----------
    kind : {"disk", "half-plane", "exterior"}
    centre, radius
        Of the circle that bounds a disk or an exterior. The whole plane is an exterior of radius zero.
    normal, offset
        A half-plane contains the z with ``Re(conj(normal) z) >= offset``. The normal has length one.
    """

    kind: Literal["disk", "half-plane", "exterior"]
    centre: complex = 0j
    radius: float = 0.0
    normal: complex = 0j
    offset: float = 0.0

    def contains(self, point: complex, tol: float = 1e-9) -> bool:
        """Whether ``point`` is in the region, or within ``tol`` of it."""
        if self.kind == "half-plane":
            return bool((self.normal.conjugate() * point).real >= self.offset - tol)
        beyond = abs(point - self.centre) - self.radius
        return bool(beyond <= tol if self.kind == "disk" else beyond >= -tol)


@dataclass(frozen=True, init=False)
class Combination:
    """A conic combination of multipliers, for inspection.

    Parameters
    ----------
    terms : iterable of (float, Multiplier or str)
        Each nonnegative weight and its multiplier.
    """

    terms: tuple[tuple[float, Multiplier], ...]

    def __init__(self, terms: Iterable[tuple[float, Multiplier | str]]) -> None:
        try:
            pairs = [(float(weight), multiplier) for weight, multiplier in terms]
        except (TypeError, ValueError):
            pairs = []
        if not pairs:
            raise ModelError(
                "a Combination needs (weight, multiplier) pairs, such as [(1, 'pi1'), (2, 'pi3')]"
            )
        for weight, multiplier in pairs:
            if not 0 <= weight < math.inf:
                raise ModelError(f"the weight of {multiplier} is {weight}; give a finite one of zero or more")
        object.__setattr__(self, "terms", tuple((weight, resolve(each)) for weight, each in pairs))

    def response(self, omega: float, delay: float, rate: float = 0) -> np.ndarray:
        """The 2 by 2 Hermitian matrix at a frequency, on v and the loop-shifted w."""
        return np.sum([weight * each.response(omega, delay, rate) for weight, each in self.terms], axis=0)

    def __str__(self) -> str:
        return " + ".join(f"{weight:.4g} {each}" for weight, each in self.terms)


def region(Pi: ArrayLike) -> NyquistSet:
    """The z for which ``(1, z)* Pi (1, z) >= 0``.

    The paper's Lemma 1 misprints the exterior: with pi22 = 1 its centre is ``-pi21``, and its squared
    radius is ``|pi21|**2 - pi11``.

    Parameters
    ----------
    Pi : array_like
        A 2 by 2 Hermitian matrix.

    Returns
    -------
    NyquistSet

    Raises
    ------
    ModelError
        If ``Pi`` is not one, or allows no point at all.

    Examples
    --------
    >>> disk = region([[0, -1], [-1, -1]])
    >>> disk.kind, disk.centre.real, disk.radius
    ('disk', -1.0, 1.0)
    """
    try:
        Pi = np.array(Pi, complex)
    except (TypeError, ValueError):
        raise ModelError("Pi is not a matrix of numbers; give its value at one frequency") from None
    if Pi.shape != (2, 2) or not np.isfinite(Pi).all():
        raise ModelError(
            f"Pi has shape {Pi.shape} or an entry that is not finite; give a finite 2 by 2 matrix"
        )
    noise = 1e-12 * abs(Pi).max()
    if abs(Pi - Pi.conj().T).max() > 1e3 * noise:
        raise ModelError("Pi is not Hermitian; its (1, 2) entry must be the conjugate of its (2, 1) entry")
    pi11, pi21, pi22 = float(Pi[0, 0].real), complex(Pi[1, 0]), float(Pi[1, 1].real)
    if pi22:
        centre = -pi21 / pi22
        square = abs(centre) ** 2 - pi11 / pi22
        if pi22 > 0 or square * pi22 <= noise:
            return NyquistSet("exterior" if pi22 > 0 else "disk", centre, math.sqrt(max(square, 0)))
    elif pi21:
        return NyquistSet("half-plane", normal=pi21 / abs(pi21), offset=-pi11 / (2 * abs(pi21)))
    elif pi11 >= 0:
        return NyquistSet("exterior")
    raise ModelError("Pi is negative for every w / v, so no operator meets it; check the sign of pi11")


def region_at(
    multiplier: Multiplier | Combination | str, omega: float, delay: float, rate: float = 0
) -> NyquistSet:
    """The region that a multiplier allows for ``exp(-j omega tau) - 1``.

    Parameters
    ----------
    multiplier : Multiplier, Combination or str
    omega : float
        The frequency, in radians per unit of time.
    delay : float
        The largest delay.
    rate : float, optional
        The bound on the delay's rate. Above zero the region is only a picture, as the constraint then
        holds for the integral over all frequencies and not at each one.

    Returns
    -------
    NyquistSet
    """
    _angle(omega, delay)
    source = multiplier if isinstance(multiplier, Combination) else resolve(multiplier)
    return region(source.response(omega, delay, rate))


def ideal_pi2(omega: float, delay: float) -> np.ndarray:
    """The smallest disk about the origin that covers every delay up to ``delay``.

    Returns
    -------
    ndarray
        The 2 by 2 multiplier at this frequency.
    """
    return np.array([[abs(_farthest(omega, delay)) ** 2, 0], [0, -1]], complex)


def ideal_pi3(omega: float, delay: float) -> np.ndarray:
    """The smallest disk that covers every delay up to ``delay``, as a multiplier.

    Up to ``omega * delay = pi`` its diameter runs from 0 to ``exp(-j omega delay) - 1``. Then it is pi1.

    Returns
    -------
    ndarray
        The 2 by 2 multiplier at this frequency.
    """
    centre = _farthest(omega, delay) / 2
    return np.array([[0, centre.conjugate()], [centre, -1]])


def _farthest(omega: float, delay: float) -> complex:
    """The value of ``exp(-j omega tau) - 1`` that is farthest from the origin, for tau up to ``delay``."""
    return cmath.exp(-1j * min(max(_angle(omega, delay), -math.pi), math.pi)) - 1


def _angle(omega: float, delay: float) -> float:
    if not (math.isfinite(omega) and 0 <= delay < math.inf):
        raise ModelError(f"omega is {omega} and delay is {delay}; give finite numbers, with delay >= 0")
    return omega * delay
