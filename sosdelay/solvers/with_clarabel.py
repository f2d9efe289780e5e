"""Clarabel, called directly."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from sosdelay.solvers.sdp import SDP, Answer, entry_positions


def solve(sdp: SDP, seconds: float) -> Answer:
    # Clarabel swallows what its callback raises. Off the main thread, Ctrl-C cannot land there.
    abandoned = Event()
    with ThreadPoolExecutor(1) as worker:
        try:
            return worker.submit(_solve, sdp, seconds, abandoned).result()
        finally:
            abandoned.set()


def _solve(sdp: SDP, seconds: float, abandoned: Event) -> Answer:
    i, j = entry_positions(sdp.sizes)
    weights = np.where(i == j, 1, np.sqrt(2))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_iter = 80
    settings.max_threads = 1  # A forked worker would wait for ever on the thread pool that it inherits.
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
    slack = 20 * np.sqrt(sum(sdp.sizes))

    def should_stop(info: Any) -> bool:
        is_clearly_negative = -info.cost_primal > max(info.gap_abs, slack * info.res_primal)
        return abandoned.is_set() or bool(sdp.sign_only and is_clearly_negative)

    solver.set_termination_callback(should_stop)
    try:
        solution = solver.solve()
    except BaseException as error:
        # A failed eigenvalue routine is a Rust panic, whose class can be neither imported nor an Exception.
        if type(error).__name__ != "PanicException":
            raise
        return Answer(None, f"Clarabel failed: {error}")
    return Answer(np.array(solution.x), f"Clarabel: {solution.status}")
