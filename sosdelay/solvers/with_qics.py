"""QICS, which is quickest when it is given the dual, a problem in standard form."""

import numpy as np
import qics
from scipy import sparse

from sosdelay.solvers.sdp import SDP, Answer


def solve(sdp: SDP, seconds: float) -> Answer:
    sizes, matrices, offsets = zip(*sdp.squares())
    model = qics.Model(
        c=np.concatenate(offsets)[:, None],
        A=sparse.csr_matrix(sparse.vstack(matrices).T),
        b=sdp.cost[:, None].copy(),
        cones=[qics.cones.PosSemidefinite(n) if n > 1 else qics.cones.NonNegOrthant(1) for n in sizes],
    )
    try:
        with np.errstate(all="ignore"):
            solver = qics.Solver(model, verbose=0, max_time=seconds)
            info = solver.solve()
    except (ArithmeticError, ValueError) as error:
        return Answer(None, f"QICS failed: {error}")
    return Answer(np.ravel(info["y_opt"]), f"QICS: {info['sol_status']}")
