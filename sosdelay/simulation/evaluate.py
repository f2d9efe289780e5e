"""Polynomials as fast numpy functions."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.poly import Poly, Q


def evaluator(polys: Sequence[Poly], names: Sequence[str]) -> Callable[[ArrayLike], np.ndarray]:
    """Compile polynomials in the variables ``names``.

    Returns
    -------
    callable
        Takes an array whose last axis runs over ``names`` to one whose last axis runs over ``polys``.
    """
    index = {name: k for k, name in enumerate(names)}
    if unknown := set().union(*(poly.variables for poly in polys)) - index.keys():
        raise ModelError(f"{min(unknown)} has no value; add it to the names")
    rows = [poly.terms or {(): Q(0)} for poly in polys]
    starts = np.cumsum([0, *map(len, rows)])[:-1]
    coefficients = np.array([float(c) for row in rows for c in row.values()])
    # Short monomials are padded with one more variable, which is always 1.
    factors = np.full((len(coefficients), max((poly.degree() for poly in polys), default=0)), len(names))
    for places, monomial in zip(factors, (monomial for row in rows for monomial in row)):
        places[: len(monomial)] = [index[name] for name in monomial]

    def evaluate(values: ArrayLike) -> np.ndarray:
        padded = np.ones((*np.shape(values)[:-1], len(names) + 1))
        padded[..., :-1] = values
        return np.add.reduceat(padded[..., factors].prod(-1) * coefficients, starts, axis=-1)

    return evaluate
