"""Semidefinite programming back ends behind one record. Each is imported when it is first used."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from sosdelay.errors import ModelError, SolverError
from sosdelay.solvers.sdp import SDP, Answer, Deadline

SOLVERS = ("auto", "mosek", "cvxopt", "clarabel", "qics")

# Clarabel's work goes with the number of entries in a block, and QICS's with the number of equalities
# among them. docs/performance.md has the timings behind these two thresholds.
_QICS_BLOCK = 55
"""The rows of the largest block, from which QICS can be the faster."""
_QICS_EQUALITIES = 0.75
"""The equalities for each unknown, below which it is."""

_lapsed: set[str] = set()
"""The solvers that passed their probe and then refused to run. ``auto`` does not ask them again."""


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
                # The base feature, pts, covers linear programs only.
                environment.checkoutlicense(mosek.feature.pton)
        except mosek.Error as error:
            return no_licence(error)
    return None


def _installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except (ImportError, ValueError):
        return False


def _is_usable(solver: str) -> bool:
    return solver not in _lapsed and _obstacle(solver) is None


def no_licence(error: Exception) -> str:
    detail = str(error).splitlines()[0]
    return f'MOSEK has no valid licence ({detail}); install a license file, or use solver="auto"'


def choose(sdp: SDP) -> str:
    """The solver that ``auto`` means for a program of this shape."""
    if _is_usable("mosek"):
        return "mosek"
    entries, unknowns = sdp.matrix.shape
    suits_qics = max(sdp.sizes) >= _QICS_BLOCK and entries - unknowns < _QICS_EQUALITIES * unknowns
    return "qics" if suits_qics and _is_usable("qics") else "clarabel"


def solve(sdp: SDP, solver: str, seconds: float) -> Answer:
    """The solver's last iterate within about ``seconds``.

    A licence can expire, or its server can run out of seats, after the probe. ``auto`` then moves on to the
    next solver, and a solver that was asked for by name raises `SolverError`.
    """
    deadline = Deadline(seconds)
    name = choose(sdp) if solver == "auto" else solver
    try:
        answer = import_module(f"sosdelay.solvers.with_{name}").solve(sdp, deadline)
    except SolverError:
        if solver != "auto" or name == "clarabel":
            raise
        _lapsed.add(name)
        return solve(sdp, solver, deadline.remaining)
    if answer.y is not None and not np.isfinite(answer.y).all():
        return Answer(None, answer.remark)
    return answer
