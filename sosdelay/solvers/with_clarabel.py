"""Clarabel, called directly."""

from concurrent.futures import Future
from threading import Event, Thread

import clarabel
import numpy as np
from scipy import sparse

from sosdelay.solvers.sdp import SDP, Answer, Deadline, entry_positions

_MAX_ITERATIONS = 80
"""A solve that converges takes 10 to 40. One that goes on much longer has stalled at the boundary."""
_RESIDUAL_FACTOR = 20
"""A safety factor on how far the residual can move an eigenvalue, for stopping once the sign is clear."""
_POLL_SECONDS = 0.1
"""On Windows Ctrl-C cannot end a wait, and is only seen between two waits."""
_GRACE_SECONDS = 0.5
"""How long past the deadline the last iterate is waited for. On a large block one iteration takes longer."""


def solve(sdp: SDP, deadline: Deadline) -> Answer:
    """Solve in a helper thread, since Clarabel would swallow a Ctrl-C that landed in its callback.

    An executor cannot supply that thread: it refuses work once the main script has ended.
    """
    outcome: Future[Answer] = Future()
    abandoned = Event()

    def work() -> None:
        try:
            outcome.set_result(_solve(sdp, deadline, abandoned))
        except BaseException as error:
            outcome.set_exception(error)

    finished, patience = Event(), Deadline(deadline.remaining + _GRACE_SECONDS)
    outcome.add_done_callback(lambda _: finished.set())
    try:
        try:
            Thread(target=work, name="sosdelay-clarabel").start()
        except RuntimeError:  # Python 3.12 starts no thread once the main script has ended.
            work()
        while not finished.wait(_POLL_SECONDS):
            if patience.passed:
                return Answer(None, "Clarabel ran out of time")
        return outcome.result()
    finally:
        abandoned.set()  # A helper that is still running stops at the end of its iteration.


def _solve(sdp: SDP, deadline: Deadline, abandoned: Event) -> Answer:
    i, j = entry_positions(sdp.sizes)
    weights = np.where(i == j, 1, np.sqrt(2))
    matrix = sdp.matrix.tocsc(copy=True)
    matrix.data *= -weights[matrix.indices]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = _MAX_ITERATIONS
    settings.max_threads = 1  # A forked worker would wait for ever on the thread pool that it inherits.
    settings.chordal_decomposition_enable = False  # The compiler has split the blocks already.
    settings.iterative_refinement_enable = not sdp.sign_only  # It takes up to half of the time.
    solver = clarabel.DefaultSolver(
        sparse.csc_array((len(sdp.cost),) * 2),
        sdp.cost,
        matrix,
        weights * sdp.offset,
        [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in sdp.sizes],
        settings,
    )
    reach = _RESIDUAL_FACTOR * np.sqrt(sum(sdp.sizes))

    def should_stop(info: "clarabel.DefaultInfo") -> bool:
        is_clearly_negative = -info.cost_primal > max(info.gap_abs, reach * info.res_primal)
        return abandoned.is_set() or deadline.passed or bool(sdp.sign_only and is_clearly_negative)

    solver.set_termination_callback(should_stop)
    try:
        solution = solver.solve()
    except BaseException as error:
        # A failed eigenvalue routine is a Rust panic, whose class can be neither imported nor an Exception.
        if type(error).__name__ != "PanicException":
            raise
        return Answer(None, f"Clarabel failed: {error}")
    return Answer(np.array(solution.x), f"Clarabel: {solution.status}")
