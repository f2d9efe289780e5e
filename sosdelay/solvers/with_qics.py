"""QICS. Its work goes with the number of equalities, so it gets whichever form has fewer."""

from collections.abc import Callable

import numpy as np
import qics
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.sparse.linalg import splu

from sosdelay.solvers.sdp import SDP, Answer, square_rows

Form = tuple[np.ndarray, sparse.csr_array, np.ndarray, Callable[[dict], np.ndarray]]
"""Minimise ``c @ x`` over semidefinite x with ``A @ x = b``; and the way back to y."""


def solve(sdp: SDP, seconds: float) -> Answer:
    c, A, b, recover = _primal(sdp) or _dual(sdp)
    cones = [qics.cones.PosSemidefinite(n) if n > 1 else qics.cones.NonNegOrthant(1) for n in sdp.sizes]
    try:
        with np.errstate(all="ignore"):
            model = qics.Model(c=c[:, None].copy(), A=sparse.csr_matrix(A), b=b[:, None].copy(), cones=cones)
            info = qics.Solver(model, verbose=0, max_time=seconds).solve()
    except (ArithmeticError, ValueError) as error:
        return Answer(None, f"QICS failed: {error}")
    return Answer(recover(info), f"QICS: {info['sol_status']}")


def _dual(sdp: SDP) -> Form:
    """One equality for each unknown."""
    _, matrices, offsets = zip(*sdp.squares())
    return np.concatenate(offsets), sparse.vstack(matrices).T, sdp.cost, lambda info: np.ravel(info["y_opt"])


def _primal(sdp: SDP) -> Form | None:
    """The blocks themselves as variables. Some of their entries decide y, and each other is an equality."""
    height, width = sdp.matrix.shape
    if not 0 < height - width < width:
        return None
    weights, counts = sdp.matrix.copy(), np.diff(sdp.matrix.indptr)
    weights.data = np.repeat(counts, counts).astype(float)  # Short rows keep the equalities sparse.
    try:
        deciding = min_weight_full_bipartite_matching(weights.T.tocsr())[1]
        factors = splu(sdp.matrix[deciding].tocsc())
    except (ValueError, RuntimeError):  # The rows that were picked are dependent.
        return None
    if not abs(factors.U.diagonal()).min() > 1e-9:
        return None
    others, pick = np.setdiff1d(np.arange(height), deciding), sparse.eye_array(height, format="csr")
    through = factors.solve(sdp.matrix[others].toarray().T, "T").T
    equalities = pick[others] - sparse.csr_array(through * (abs(through) > 1e-13)) @ pick[deciding]
    rows = np.concatenate([square.ravel() for square in square_rows(sdp.sizes)])
    triangle = sparse.csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(len(rows)))))
    return (
        factors.solve(sdp.cost, "T") @ triangle[deciding],
        equalities @ triangle,
        equalities @ sdp.offset,
        lambda info: factors.solve((triangle @ np.ravel(info["x_opt"]) - sdp.offset)[deciding]),
    )
