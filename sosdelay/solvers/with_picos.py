"""MOSEK, through PICOS."""

import math

import cvxopt
import numpy as np
import picos

from sosdelay.errors import SolverError
from sosdelay.solvers import no_licence
from sosdelay.solvers.sdp import SDP, Answer, Deadline
from sosdelay.solvers.with_cvxopt import to_cvxopt

_SLICE = 512
"""The unknowns in one PICOS variable.

In each block PICOS pays for the whole length of each variable that the block holds. One variable for all the
unknowns would cost blocks times unknowns, and one for each unknown would cost a Python object for each.
"""


def pose(sdp: SDP, deadline: Deadline) -> tuple[picos.Problem, list[picos.RealVariable]] | None:
    """The problem, and the variables that make up y, end to end; ``None`` if time runs out.

    Each block holds only the variables in which it has a coefficient.
    """
    costs = [sdp.cost[start : start + _SLICE] for start in range(0, len(sdp.cost), _SLICE)]
    variables = [picos.RealVariable(f"y{k}", len(cost)) for k, cost in enumerate(costs)]
    problem = picos.Problem()
    objective = {variable: cvxopt.matrix(cost).T for variable, cost in zip(variables, costs)}
    problem.set_objective("min", picos.expressions.AffineExpression("cost", (1, 1), objective))
    for size, matrix, offset in sdp.squares():
        if deadline.passed:
            return None
        coefficients = {
            variables[k]: to_cvxopt(matrix[:, k * _SLICE : (k + 1) * _SLICE])
            for k in np.unique(matrix.indices // _SLICE)
        }
        block = picos.expressions.AffineExpression(
            "F(y)", (size, size), {**coefficients, (): cvxopt.matrix(offset)}
        )
        problem.add_constraint(block >> 0 if size > 1 else block >= 0)
    return problem, variables


def solve(sdp: SDP, deadline: Deadline, solver: str = "mosek") -> Answer:
    """``solver`` is PICOS's name for one. A free one can check the model where MOSEK has no licence."""
    if (posed := pose(sdp, deadline)) is None:
        return Answer(None, "MOSEK ran out of time")
    problem, variables = posed
    seconds = max(1, math.ceil(deadline.remaining)) if math.isfinite(deadline.remaining) else None
    try:
        solution = problem.solve(solver=solver, primals=None, duals=False, verbosity=0, timelimit=seconds)
    except Exception as error:  # MOSEK and PICOS have many ways to give up, and none of them proves anything.
        if "licens" in str(error).lower():
            raise SolverError(no_licence(error)) from error
        return Answer(None, f"MOSEK failed: {error}")
    remark = f"MOSEK: {solution.claimedStatus}"
    if not any(variable.valued for variable in variables):
        return Answer(None, remark)
    # PICOS gives no value to a variable that is in neither the cost nor a block.
    parts = [
        np.ravel(variable.value) if variable.valued else np.zeros(variable.dim) for variable in variables
    ]
    return Answer(np.concatenate(parts), remark)
