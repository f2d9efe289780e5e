"""The exact proof that ``Pi = Psi~ diag(1, -1) Psi`` is a hard IQC for every delay in [0, 1].

Write W for omega**2, and Pi for its numerator over the positive ``|det(j omega - A)|**2``. Then
pi11, pi22, and p and q in ``pi21 = p + j omega q``, are polynomials in W.

Hardness. If Psi and its inverse are stable and pi11 > 0 > pi22 at all frequencies, infinity included,
the factorisation is hard for every causal operator that meets the IQC (Theorem 1 of the paper).

Cover. A delay puts ``w / v`` at ``exp(-j theta) - 1``, for a theta in [0, omega]. With
``k = omega cot(theta / 2)``, the form of Pi there is a positive multiple of

    g(k) = pi11 k**2 - 4 W q k + W (pi11 + 4 pi22 - 4 p),

which opens upwards. Either g has no real root, and the whole circle is covered; or omega < 2 pi, so
that k stays above ``omega cot(omega / 2)``, and it is enough that g is positive and rising at a lower
bound of that. The bound used is rational in W. So each alternative says that some polynomials are
positive, and [0, infinity) is cut into bands on each of which one of the two is shown exactly.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from flint import fmpq_poly

from sosdelay.poly import Bound, Q, decimal, sqrt_up
from sosdelay.poly.linalg import hurwitz
from sosdelay.proof.constraints.filters import Filter

Band: TypeAlias = tuple[Q, Bound]

MAX_BITS = 128
MAX_BANDS = 600

W = fmpq_poly([0, 1])


@lru_cache(maxsize=64)
def gaps(psi: Filter) -> tuple[str, ...]:
    """What stops the proof for a 2 by 2 factor, as clauses. There are none if it is valid."""
    if not psi.fits(MAX_BITS):
        return ("its coefficients have too many digits for the proof to be tried",)
    ((a, b), (c, d)), denominator = psi.transfer()
    order, found = denominator.degree(), []

    zeros = (a * d - b * c) // denominator  # The poles of the inverse, hidden modes included.
    if not (hurwitz(denominator) and zeros.degree() == order and hurwitz(zeros)):
        found.append("its factor has no stable inverse")

    pi11, pi22 = _on_axis(a, a, c, c)[0], _on_axis(b, b, d, d)[0]
    # A full degree keeps the sign strict at infinity.
    if pi11.degree() != order or pi22.degree() != order or unproved([[pi11, -pi22]]):
        return (*found, "pi11 > 0 > pi22 was not shown at every frequency")

    p, q = _on_axis(b, a, d, c)
    slope, level = -2 * W * q, W * (pi11 + 4 * pi22 - 4 * p)  # g(k) = pi11 k**2 + 2 slope k + level
    top, bottom = _cotangent_bound()
    circle = [(pi11 * level - slope**2) // W]
    arc = [
        40 - W,
        bottom,
        pi11 * top + slope * bottom,
        pi11 * top**2 + 2 * slope * top * bottom + level * bottom**2,
    ]
    if missed := unproved([circle, arc]):
        found.append(f"the proof that it covers the delay fails for omega * tau {_describe(missed)}")
    return tuple(found)


def _on_axis(a: fmpq_poly, b: fmpq_poly, c: fmpq_poly, d: fmpq_poly) -> tuple[fmpq_poly, fmpq_poly]:
    """Polynomials p and q in W such that ``conj(a) b - conj(c) d = p + j omega q`` at j omega."""
    coefficients = (a(-W) * b - c(-W) * d).coeffs()
    return fmpq_poly(coefficients[0::2])(-W), fmpq_poly(coefficients[1::2])(-W)


def _cotangent_bound() -> tuple[fmpq_poly, fmpq_poly]:
    """``top / bottom <= omega cot(omega / 2)`` and omega < 2 pi, wherever W < 40 and ``bottom > 0``.

    Lambert's continued fraction is ``omega cot(omega / 2) = 2 - W / (6 - W / (10 - ...))``. For W < 40
    its tail ``26 - W / (30 - ...)`` exceeds 24, and the tails from 10 on stay positive with 24 in its
    place. Lowering a positive tail lowers the one before it. ``bottom`` has the sign of the lowered
    tail at 6, and the true one changes sign at 2 pi.
    """
    top, bottom = fmpq_poly([24]), fmpq_poly([1])
    for term in (22, 18, 14, 10, 6, 2):
        top, bottom = term * top - W * bottom, top
    return top, bottom


def unproved(alternatives: Sequence[Sequence[fmpq_poly]]) -> list[Band]:
    """The bands of [0, infinity), in order, on which no alternative was shown to be all positive."""
    pending: list[Band] = [(Q(0), None)]
    missed = []
    for _ in range(MAX_BANDS):
        if not pending:
            break
        low, high = band = pending.pop()
        verdict = max(min(_sign(p, low, high) for p in polynomials) for polynomials in alternatives)
        if verdict > 0:
            continue
        if verdict < 0 or (middle := _middle(low, high)) is None:
            missed.append(band)
        else:
            pending += [(middle, high), (low, middle)]
    return missed + pending[::-1]


def _sign(p: fmpq_poly, low: Q, high: Bound) -> int:
    """1 or -1 if Descartes' rule shows that ``p`` has that strict sign on the closed band, else 0."""
    if high is None:
        ends, mapped = [p(low)], p(W + low)
    else:  # t -> low + (high - low) / (1 + t) takes t > 0 onto the inside of the band.
        ends, mapped = [p(low), p(high)], fmpq_poly(p((high - low) * W + low).coeffs()[::-1])(W + 1)
    coefficients = mapped.numer().coeffs()
    if min(ends) > 0 and min(coefficients) >= 0:
        return 1
    return -1 if max(ends) < 0 and max(coefficients) <= 0 else 0


def _middle(low: Q, high: Bound) -> Q | None:
    """Where to cut a band, unless it is too narrow or too far out to be worth it."""
    if high is None:
        return max(4 * low, Q(1)) if low < 2**64 else None
    if low == 0:
        return high / 4 if high * 2**64 > 1 else None
    return (low + high) / 2 if (high - low) * 2**12 > low else None


def _describe(bands: Sequence[Band]) -> str:
    """The range of omega that contains the bands."""
    low, high = bands[0][0], bands[-1][1]
    start = f"from {decimal(sqrt_up(low), digits=3)}"
    return f"{start} upwards" if high is None else f"{start} to {decimal(sqrt_up(high), digits=3)}"
