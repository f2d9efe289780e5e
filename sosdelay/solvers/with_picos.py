"""MOSEK and CVXOPT, through PICOS."""

import math
import warnings
from typing import Any

import cvxopt
import numpy as np
import picos

from sosdelay.errors import SolverError
from sosdelay.solvers import no_licence
from sosdelay.solvers.sdp import SDP, Answer


def pose(sdp: SDP) -> tuple[picos.Problem, Any]:
    y = picos.RealVariable("y", len(sdp.cost))
    problem = picos.Problem()
    problem.set_objective("min", picos.Constant(sdp.cost).T * y)
    for size, matrix, offset in sdp.squares():
        entries = matrix.tocoo()
        linear = cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape)
        block = picos.expressions.AffineExpression(
            "F(y)", (size, size), {y: linear, (): cvxopt.matrix(offset)}
        )
        problem.add_constraint(block >> 0 if size > 1 else block >= 0)
    return problem, y


def solve(sdp: SDP, seconds: float, solver: str) -> Answer:
    problem, y = pose(sdp)
    options: dict[str, Any] = {}
    if solver == "cvxopt":
        options |= {"cvxopt_kktsolver": "chol", "max_iterations": 50}
        options |= {"rel_ipm_opt_tol": 0.5} if sdp.sign_only else {}
    elif math.isfinite(seconds):
        options["timelimit"] = math.ceil(seconds)
    try:
        with warnings.catch_warnings(action="ignore"):
            solution = problem.solve(solver=solver, primals=None, duals=False, verbosity=0, **options)
    except Exception as error:  # Each solver has its own ways to give up, and none of them proves anything.
        if "licens" in str(error).lower():
            raise SolverError(no_licence(error)) from error
        return Answer(None, f"{solver.upper()} failed: {error}")
    return Answer(np.ravel(y.value) if y.valued else None, f"{solver.upper()}: {solution.claimedStatus}")
