"""Exact linear algebra on small dense matrices."""

import math
from collections.abc import Sequence
from operator import mul
from typing import TypeAlias

from flint import fmpq_mat, fmpq_poly

from sosdelay.poly.numbers import Q
from sosdelay.poly.polynomial import Monomial, Poly
from sosdelay.poly.work import is_metered, spend

Rows: TypeAlias = Sequence[Sequence[Q]]

_FEW_ROWS = 12  # Up to here the characteristic polynomial is as quick as a factor.
_BITS_PER_STEP = 15_000  # flint works on words, in C.
_ORDINARY_BITS = 128  # Elimination on entries this short is quick at any size that a file may have.
_ZEROS_PER_STEP = 4  # Entries of a mostly empty matrix.
_GRID = 2**60  # A factor's entries are at most about 1, and are rounded to multiples of one over this.


def definiteness(rows: Rows) -> int:
    """1 if the matrix is symmetric positive definite, 0 if only semidefinite, and -1 otherwise.

    The eigenvalues of a symmetric M are real, so none is negative exactly when det(sI + M) has no
    negative coefficient, and none is zero exactly when its constant term is not.
    """
    matrix = fmpq_mat([list(row) for row in rows])
    if matrix != matrix.transpose():
        return -1
    if len(rows) > _FEW_ROWS and _is_nearly_a_square(rows):
        return 1
    whole = (-matrix).numer_denom()[0]
    spend(
        len(rows) ** 4 * max((entry.bit_length() for entry in whole.entries()), default=0) // _BITS_PER_STEP
    )
    coefficients = whole.charpoly().coeffs()
    return -1 if min(coefficients) < 0 else int(coefficients[0] > 0)


def _is_nearly_a_square(rows: Rows) -> bool:
    """A quick sufficient test that a symmetric M is positive definite.

    For a diagonal D and any L, let ``D M D = L L' + R``. If each diagonal entry of R exceeds the sum of the
    magnitudes of the others in its row, R is definite by Gershgorin's theorem, and so is M. Floating point
    only suggests L.
    """
    halves = ((row[k].q.bit_length() - row[k].p.bit_length()) // 2 for k, row in enumerate(rows))
    scales = [Q(2) ** half for half in halves]
    scaled = [[a * entry * b for entry, b in zip(row, scales)] for a, row in zip(scales, rows)]
    try:
        factor = fmpq_mat(_rough_factor(scaled)) / _GRID
    except (ArithmeticError, ValueError):
        return False
    rest = (fmpq_mat(scaled) - factor * factor.transpose()).tolist()
    return all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(rest))


def _rough_factor(rows: Rows) -> list[list[int]]:
    """Cholesky's factor, times `_GRID`, of the matrix less enough of the identity to outweigh round-off."""
    size = len(rows)
    shift = size * 2.0**-48
    factor: list[list[float]] = []
    for i, row in enumerate(rows):
        new: list[float] = []
        for j, above in enumerate(factor):
            new.append((float(row[j]) - math.fsum(map(mul, new, above))) / above[j])
        factor.append([*new, math.sqrt(float(row[i]) - shift - math.fsum(map(mul, new, new)))])
    return [[round(entry * _GRID) for entry in row] + [0] * (size - len(row)) for row in factor]


def spend_on_elimination(rows: Rows, columns: int) -> None:
    """Count the work of an inverse or an echelon form, whose numbers grow with each row."""
    if is_metered():
        longest = max((entry.height_bits() for row in rows for entry in row), default=0)
        rank, excess = min(len(rows), columns), max(longest - _ORDINARY_BITS, 0)
        spend(len(rows) * columns // _ZEROS_PER_STEP + rank**3 * columns * excess // _BITS_PER_STEP)


def span(polys: Sequence[Poly], order: Sequence[Monomial]) -> dict[Monomial, Poly]:
    """The reduced echelon basis of the span of ``polys``, by leading monomial. ``order`` ranks them."""
    distinct = list(dict.fromkeys(poly for poly in polys if poly))
    if not distinct:
        return {}
    spend_on_elimination([list(poly.terms.values()) for poly in distinct], len(order))
    echelon, rank = fmpq_mat([[poly.terms.get(m, 0) for m in order] for poly in distinct]).rref()
    rows = [Poly(dict(zip(order, row))) for row in echelon.tolist()[:rank]]
    return {next(iter(row.terms)): row for row in rows}


def gram_form(basis: Sequence[Monomial], rows: Rows) -> Poly:
    """``z' M z`` for a vector z of monomials."""
    return Poly.collect(
        (tuple(sorted(left + right)), entry)
        for left, row in zip(basis, rows, strict=True)
        for right, entry in zip(basis, row, strict=True)
    )


def squares(basis: Sequence[Monomial], rows: Rows) -> list[tuple[Q, Poly]]:
    """``z' M z`` as a sum of ``weight * polynomial**2``, for a positive semidefinite M."""
    rest = [list(row) for row in rows]
    found = []
    for k, row in enumerate(rest):
        if pivot := row[k]:
            found.append((pivot, Poly.collect((m, entry / pivot) for m, entry in zip(basis[k:], row[k:]))))
            for i in range(k + 1, len(rest)):
                factor = row[i] / pivot
                rest[i] = [entry - factor * above for entry, above in zip(rest[i], row)]
    return found


def hurwitz(p: fmpq_poly) -> bool:
    """Whether every root of ``p`` has a negative real part, by Routh's table."""
    coefficients = p.coeffs()[::-1]
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Q(0)])]
    return bool(coefficients)


def linear_forms(polys: Sequence[Poly], names: Sequence[str]) -> dict[Monomial, Poly]:
    """The fewest linear forms in ``names`` through which the polynomials depend on them, by pivot.

    A polynomial is constant along every direction that all its gradients are orthogonal to. So in
    echelon form each form can stand in for its pivot, with the other variables set to zero.
    """
    gradients: list[Poly] = []
    wanted = set(names)
    for poly in polys:
        rows: dict[Monomial, dict[Monomial, Q]] = {}
        for name, partial in poly.gradient(wanted).items():
            for monomial, c in partial.terms.items():
                rows.setdefault(monomial, {})[name,] = c
        gradients += map(Poly, rows.values())
    return span(gradients, [(name,) for name in names])
