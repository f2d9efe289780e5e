"""MOSEK, called directly. PICOS takes a time of blocks times unknowns to build the same task."""

import math

import mosek
import numpy as np

from sosdelay.errors import SolverError
from sosdelay.solvers import no_licence
from sosdelay.solvers.sdp import SDP, Answer, Deadline, entry_positions


def solve(sdp: SDP, deadline: Deadline) -> Answer:
    try:
        with mosek.Task() as task:
            pose(sdp, task)
            if math.isfinite(deadline.remaining):
                task.putdouparam(mosek.dparam.optimizer_max_time, deadline.remaining)
            task.optimize()
            if not task.solutiondef(mosek.soltype.itr):
                return Answer(None, "MOSEK returned no solution")
            return Answer(
                np.array(task.getxx(mosek.soltype.itr)), f"MOSEK: {task.getsolsta(mosek.soltype.itr)}"
            )
    except mosek.Error as error:
        if "licens" in str(error).lower():
            raise SolverError(no_licence(error)) from error
        return Answer(None, f"MOSEK failed: {error}")


def pose(sdp: SDP, task: mosek.Task) -> None:
    """Give the task free unknowns y, and one constraint for each row of ``offset + matrix @ y``.

    A block of size one is an inequality. Each row of a larger block is equal to an entry of a semidefinite
    matrix variable.
    """
    height, width = sdp.matrix.shape
    sizes = np.array(sdp.sizes)
    block = np.repeat(np.arange(len(sizes)), sizes * (sizes + 1) // 2)
    in_matrix = sizes[block] > 1

    task.putobjsense(mosek.objsense.minimize)
    task.appendvars(width)
    task.putvarboundsliceconst(0, width, mosek.boundkey.fr, -math.inf, math.inf)
    task.putcslice(0, width, sdp.cost.tolist())
    task.appendcons(height)
    entries = sdp.matrix.tocoo()
    task.putaijlist(entries.row.tolist(), entries.col.tolist(), entries.data.tolist())
    keys = [mosek.boundkey.fx if is_entry else mosek.boundkey.lo for is_entry in in_matrix]
    task.putconboundslice(0, height, keys, (-sdp.offset).tolist(), (-sdp.offset).tolist())
    if not in_matrix.any():
        return

    task.appendbarvars(sizes[sizes > 1].tolist())
    variable, corner = np.cumsum(sizes > 1) - 1, np.cumsum(sizes) - sizes
    i, j = ((position - corner[block])[in_matrix] for position in entry_positions(sdp.sizes))
    # MOSEK reads the lower triangle of a symmetric coefficient, so an entry off the diagonal counts twice.
    task.putbarablocktriplet(
        np.flatnonzero(in_matrix).tolist(),
        variable[block[in_matrix]].tolist(),
        j.tolist(),
        i.tolist(),
        np.where(i == j, -1.0, -0.5).tolist(),
    )
