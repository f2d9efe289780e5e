"""QICS. Its work goes with the number of equalities, so it gets whichever form has fewer."""

import os
from collections.abc import Callable
from threading import Lock

import numba
import numpy as np
import qics
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.sparse.linalg import splu

from sosdelay.solvers.sdp import SDP, Answer, Deadline, square_rows

Form = tuple[np.ndarray, sparse.csr_array, np.ndarray, Callable[[dict], np.ndarray]]
"""Minimise ``c @ x`` over semidefinite x with ``A @ x = b``; and the way back to y."""

_SINGULAR_PIVOT = 1e-9
"""Columns have unit length, so a pivot below this shows that the rows that were picked are dependent."""
_ROUND_OFF = 1e-13
"""A coefficient of an equality below this is left from a cancellation, and would only fill the matrix in."""

# QICS's kernels run on numba's thread pool. On Linux numba's default pool is GNU OpenMP, which kills any
# process that is forked after its first use. A pool that the user has chosen is left as it is.
if numba.config.THREADING_LAYER == "default":  # type: ignore[attr-defined]
    numba.config.THREADING_LAYER = "forksafe"  # type: ignore[attr-defined]

_turn = Lock()
"""The pool that survives a fork aborts the process if two threads enter it, so solves take turns."""


def _renew_turn() -> None:
    """A forked process inherits the lock, but not the thread that would release it."""
    global _turn
    _turn = Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


def solve(sdp: SDP, deadline: Deadline) -> Answer:
    c, A, b, recover = _primal(sdp) or _dual(sdp)
    cones = [qics.cones.PosSemidefinite(n) if n > 1 else qics.cones.NonNegOrthant(1) for n in sdp.sizes]
    try:
        with _turn, np.errstate(all="ignore"):
            if deadline.passed:
                return Answer(None, "QICS ran out of time")
            model = qics.Model(c=c[:, None].copy(), A=sparse.csr_matrix(A), b=b[:, None].copy(), cones=cones)
            info = qics.Solver(model, verbose=0, max_time=deadline.remaining).solve()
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
    if not abs(factors.U.diagonal()).min() > _SINGULAR_PIVOT:
        return None
    others, pick = np.setdiff1d(np.arange(height), deciding), sparse.eye_array(height, format="csr")
    through = factors.solve(sdp.matrix[others].toarray().T, "T").T
    equalities = pick[others] - sparse.csr_array(through * (abs(through) > _ROUND_OFF)) @ pick[deciding]
    rows = np.concatenate([square.ravel() for square in square_rows(sdp.sizes)])
    triangle = sparse.csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(len(rows)))))
    return (
        factors.solve(sdp.cost, "T") @ triangle[deciding],
        equalities @ triangle,
        equalities @ sdp.offset,
        lambda info: factors.solve((triangle @ np.ravel(info["x_opt"]) - sdp.offset)[deciding]),
    )
