"""Semidefinite programming back ends behind one record. Each is imported when it is first used."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from sosdelay.errors import ModelError, SolverError
from sosdelay.solvers.sdp import SDP, Answer

SOLVERS = ("auto", "mosek", "cvxopt", "clarabel", "qics")
_LARGE_BLOCK = 55


def require(solver: str) -> None:
    """Raise at once if ``solver`` cannot run."""
    if solver not in SOLVERS:
        raise ModelError(f"{solver!r} is not a solver; choose from {', '.join(SOLVERS)}")
    if solver != "auto" and (obstacle := _obstacle(solver)):
        raise SolverError(obstacle)


@cache
def _obstacle(solver: str) -> str | None:
    if not _installed(solver):
        return f'the solver {solver} is not installed; run "pip install {solver}", or use solver="auto"'
    if solver == "mosek":
        import mosek

        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(mosek.feature.pts)
        except mosek.Error as error:
            return no_licence(error)
    return None


def _installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except (ImportError, ValueError):
        return False


def no_licence(error: Exception) -> str:
    detail = str(error).splitlines()[0]
    return f'MOSEK has no valid licence ({detail}); install a license file, or use solver="auto"'


def choose(sdp: SDP) -> str:
    """The solver that ``auto`` means for a program of this shape."""
    if _obstacle("mosek") is None:
        return "mosek"
    height, width = sdp.matrix.shape
    # QICS wins on large blocks with few equalities among their entries; docs/performance.md has the figures.
    suits_qics = max(sdp.sizes) >= _LARGE_BLOCK and height - width < 0.75 * width
    return "qics" if suits_qics and _obstacle("qics") is None else "clarabel"


def solve(sdp: SDP, solver: str, seconds: float) -> Answer:
    solver = choose(sdp) if solver == "auto" else solver
    if solver in ("mosek", "cvxopt"):
        answer = import_module("sosdelay.solvers.with_picos").solve(sdp, seconds, solver)
    else:
        answer = import_module(f"sosdelay.solvers.with_{solver}").solve(sdp, seconds)
    return answer if answer.y is None or np.isfinite(answer.y).all() else Answer(None, answer.remark)
