"""CVXOPT, called directly. PICOS would put the options in a global dict, where threads overwrite them."""

from collections.abc import Callable

import cvxopt
import numpy as np
from cvxopt import misc

from sosdelay.solvers.sdp import SDP, Answer, Deadline, square_rows

_TOLERANCE = 1e-8
"""As tight as the other solvers' defaults. CVXOPT's own are 10 to 100 times looser."""
_SIGN_ONLY_GAP = 0.5
"""The relative gap at which the sign of the optimum is settled."""
_MAX_ITERATIONS = 50
"""A solve that converges takes 10 to 30. One that goes on much longer has stalled at the boundary."""


def solve(sdp: SDP, deadline: Deadline) -> Answer:
    # CVXOPT takes the scalar inequalities first, and then each larger block as a whole square.
    blocks = sorted(square_rows(sdp.sizes), key=lambda rows: len(rows) > 1)
    order = np.concatenate([rows.ravel() for rows in blocks])
    cones = {"l": list(sdp.sizes).count(1), "q": [], "s": [size for size in sdp.sizes if size > 1]}
    entries = sdp.matrix[order].tocoo()
    G = cvxopt.spmatrix(-entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape)
    h = cvxopt.matrix(sdp.offset[order])
    factorise = misc.kkt_chol(G, cones, cvxopt.spmatrix([], [], [], (0, len(sdp.cost))))

    def factorise_in_time(scaling: dict[str, object]) -> Callable[..., None]:
        """CVXOPT has no time limit. It calls this once an iteration, and stops if it fails."""
        if deadline.passed:
            raise ArithmeticError("out of time")
        return factorise(scaling)

    options = {
        "show_progress": False,
        "maxiters": _MAX_ITERATIONS,
        "feastol": _TOLERANCE,
        "abstol": _TOLERANCE,
        "reltol": _SIGN_ONLY_GAP if sdp.sign_only else _TOLERANCE,
    }
    try:
        result = cvxopt.solvers.conelp(
            cvxopt.matrix(sdp.cost), G, h, cones, kktsolver=factorise_in_time, options=options
        )
    except (ArithmeticError, ValueError) as error:
        return Answer(None, f"CVXOPT failed: {error}")
    return Answer(None if result["x"] is None else np.ravel(result["x"]), f"CVXOPT: {result['status']}")
