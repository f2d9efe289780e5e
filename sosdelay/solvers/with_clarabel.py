"""Clarabel, called directly."""

import clarabel
import numpy as np
from scipy import sparse

from sosdelay.solvers.sdp import SDP, Answer, entry_positions


def solve(sdp: SDP, seconds: float) -> Answer:
    i, j = entry_positions(sdp.sizes)
    weights = np.where(i == j, 1, np.sqrt(2))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_iter = 80
    settings.chordal_decomposition_enable = False  # The compiler has split the blocks already.
    settings.iterative_refinement_enable = not sdp.sign_only  # It takes up to half of the time.
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((len(sdp.cost),) * 2),
        sdp.cost,
        sparse.csc_matrix(sparse.diags_array(-weights) @ sdp.matrix),
        weights * sdp.offset,
        [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in sdp.sizes],
        settings,
    )
    if sdp.sign_only:
        slack = 20 * np.sqrt(sum(sdp.sizes))
        solver.set_termination_callback(
            lambda info: bool(-info.cost_primal > max(info.gap_abs, slack * info.res_primal))
        )
    try:
        solution = solver.solve()
    except BaseException as error:
        # A failed eigenvalue routine is a Rust panic, whose class can be neither imported nor an Exception.
        if type(error).__name__ != "PanicException":
            raise
        return Answer(None, f"Clarabel failed: {error}")
    return Answer(np.array(solution.x), f"Clarabel: {solution.status}")
