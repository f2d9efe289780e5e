"""Transfer matrices as users give them."""

import numpy as np
import sympy as sp

from sosdelay.errors import ModelError
from sosdelay.model.transfer import LinearModel, Realisation, TransferMatrix, matrix, realisation, static
from sosdelay.poly import exact
from sosdelay.symbolic import rational


def state_space(model: LinearModel, what: str) -> Realisation:
    """Exact (A, B, C, D) of a model, a sympy matrix in one symbol, or a constant matrix."""
    if hasattr(model, "free_symbols"):
        return realisation(_entries(model, what), what)
    if isinstance(model, list | np.ndarray):
        return static(matrix(model, what))
    return realisation(model, what)


def _entries(model: sp.Expr | sp.MatrixBase, what: str) -> TransferMatrix:
    model = sp.Matrix(model if model.is_Matrix else [model])
    s, *others = sorted(model.free_symbols, key=str) or [sp.Dummy()]
    if others:
        raise ModelError(
            f"{what} contains both {s} and {others[0]}; leave the Laplace variable as its only symbol"
        )
    model = model.xreplace({f: rational(exact(f, what)) for f in model.atoms(sp.Float)})
    for entry in model:
        if not entry.is_rational_function(s):
            raise ModelError(
                f"{entry} in {what} is not rational in {s}; approximate it, for example with fit"
            )
    pairs = [[sp.fraction(sp.cancel(entry)) for entry in row] for row in model.tolist()]
    num, den = ([[sp.Poly(pair[k], s).all_coeffs() for pair in row] for row in pairs] for k in (0, 1))
    return TransferMatrix(num, den)
