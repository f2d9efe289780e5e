"""Scales that take the units out of a problem."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

_DAMPINGS = 10.0 ** np.arange(-8, -2)
"""Weights on the size of the logarithms, tried from the lightest. Some damping makes the solution unique."""
_LARGEST_LOGARITHM = 20
"""Row scales within exp(20), about 5e8, cover any change of units, and their products cannot overflow."""


def balance(
    values: np.ndarray, rows: Sequence[np.ndarray], columns: np.ndarray, height: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Row and column scales that bring ``values`` nearest to one, by least squares on their logarithms.

    This is Curtis-Reid scaling. Each value is multiplied by the scale of its column, and by a row scale for
    each array of ``rows``. A change of units is itself such a scaling, so the scaled values do not depend
    on the units.
    """
    count, logarithms = len(values), np.log(abs(values))
    by_row = sparse.csr_array(
        (np.ones(count * len(rows)), (np.tile(np.arange(count), len(rows)), np.concatenate(rows))),
        shape=(count, height),
    )
    by_column = sparse.csr_array((np.ones(count), (np.arange(count), columns)), shape=(count, width))
    # A column's best scale is a mean over its values, which leaves a small system in the rows.
    mean = sparse.diags_array(1 / np.maximum(np.bincount(columns, minlength=width), 1)) @ by_column.T
    coupling = by_row.T @ by_column
    normal = by_row.T @ by_row - coupling @ (mean @ by_row)
    pull = coupling @ (mean @ logarithms) - by_row.T @ logarithms
    # Along a long chain a small ratio at each link adds up to an overflow. Damping holds back such
    # slow drifts, and hardly touches a change of units.
    for damping in _DAMPINGS:
        row_logs = np.atleast_1d(spsolve((normal + damping * sparse.eye_array(height)).tocsc(), pull))
        if abs(row_logs).max() < _LARGEST_LOGARITHM:
            break
    return np.exp(row_logs), np.exp(-mean @ (logarithms + by_row @ row_logs))
