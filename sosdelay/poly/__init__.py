"""Sparse polynomials and matrices with exact rational coefficients."""

from sosdelay.poly.numbers import Bound, Q, decimal, exact, exact_bound, round_down, round_up, sqrt_up
from sosdelay.poly.polynomial import (
    ONE,
    ZERO,
    Matrix,
    Monomial,
    Names,
    Poly,
    bilinear,
    monomials,
    quadratic,
    total,
)

__all__ = [
    "ONE",
    "ZERO",
    "Bound",
    "Matrix",
    "Monomial",
    "Names",
    "Poly",
    "Q",
    "bilinear",
    "decimal",
    "exact",
    "exact_bound",
    "monomials",
    "quadratic",
    "round_down",
    "round_up",
    "sqrt_up",
    "total",
]
