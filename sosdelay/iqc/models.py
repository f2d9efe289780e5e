"""Transfer matrices as users give them."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from sosdelay.errors import ModelError
from sosdelay.model.statespace import matrix, realisation

Realisation = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def state_space(model: Any, what: str) -> Realisation:
    """Exact (A, B, C, D) of a model, a sympy matrix in one symbol, or a constant matrix."""
    if hasattr(model, "free_symbols"):
        return realisation(_entries(model, what), what)
    if all(hasattr(model, letter) for letter in "ABCD") and not getattr(model, "dt", None):
        model = (model.A, model.B, model.C, model.D)
    if isinstance(model, tuple) and len(model) == 4 and np.array(model[0], object).size == 0:
        return _static(matrix(model[3], f"D of {what}"))
    if isinstance(model, list | np.ndarray):
        return _static(matrix(model, what))
    return realisation(model, what)


def _static(D: np.ndarray) -> Realisation:
    return np.zeros((0, 0), object), np.zeros((0, D.shape[1]), object), np.zeros((len(D), 0), object), D


def _entries(model: Any, what: str) -> SimpleNamespace:
    """The numerators and denominators of a sympy matrix, in the layout of python-control."""
    import sympy as sp

    from sosdelay.poly.numbers import exact
    from sosdelay.symbolic import rational

    model = sp.Matrix(model if model.is_Matrix else [model])
    s, *others = sorted(model.free_symbols, key=str) or [sp.Dummy()]
    if others:
        raise ModelError(
            f"{what} holds both {s} and {others[0]}; leave the Laplace variable as its only symbol"
        )
    model = model.xreplace({f: rational(exact(f, what)) for f in model.atoms(sp.Float)})
    for entry in model:
        if not entry.is_rational_function(s):
            raise ModelError(
                f"{entry} in {what} is not rational in {s}; approximate it, for example with fit"
            )
    pairs = [[sp.fraction(sp.cancel(entry)) for entry in row] for row in model.tolist()]
    num, den = ([[sp.Poly(pair[k], s).all_coeffs() for pair in row] for row in pairs] for k in (0, 1))
    return SimpleNamespace(num_list=num, den_list=den)
