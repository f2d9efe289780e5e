"""Scales that take the units out of a problem."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def balance(
    values: np.ndarray, rows: Sequence[np.ndarray], columns: np.ndarray, height: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Row and column scales that bring ``values`` nearest to one, by least squares on their logarithms.

    Each value is multiplied by the scale of its column, and by a row scale for each array of ``rows``.
    A change of units is itself such a scaling, so the scaled values do not depend on the units.
    """
    count = len(values)
    scales = np.concatenate([*rows, columns + height])
    entries = np.tile(np.arange(count), len(rows) + 1)
    design = sparse.csr_array((np.ones(len(scales)), (entries, scales)), shape=(count, height + width))
    normal = design.T @ design + 1e-9 * sparse.eye_array(height + width)
    logarithms = np.atleast_1d(spsolve(normal.tocsc(), -design.T @ np.log(abs(values)), "MMD_AT_PLUS_A"))
    return np.exp(logarithms[:height]), np.exp(logarithms[height:])
