"""Sum-of-squares programs in sympy."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import sympy as sp

from sosdelay import solvers
from sosdelay.clock import Clock
from sosdelay.display import Displayed, Table, shortened
from sosdelay.errors import ModelError
from sosdelay.poly import Names, Poly, monomials, round_down, round_up, total
from sosdelay.poly.linalg import definiteness, gram_form, squares
from sosdelay.sos.compiled import Compiled, Point
from sosdelay.sos.faces import on_a_face
from sosdelay.sos.problem import Problem
from sosdelay.sos.search import Search
from sosdelay.status import Status
from sosdelay.symbolic import entries, expression, from_sympy, rational, to_sympy


@dataclass(frozen=True, repr=False)
class Solution(Displayed):
    """What a `Program` found. It is ``proved`` only if its squares were checked in exact arithmetic.

    Attributes
    ----------
    status : Status
    reason : str
    bound : float
        The objective that was reached, rounded to the safe side; infinite if none was.
    values : dict
        The exact value of each decision variable.
    decompositions : tuple of sympy.Expr
        Each constraint as an explicit sum of squares.
    """

    status: Status
    reason: str
    bound: float = math.nan
    values: dict[sp.Symbol, sp.Rational] = field(default_factory=dict)
    decompositions: tuple[sp.Expr, ...] = ()

    def __bool__(self) -> bool:
        return self.status is Status.PROVED

    def _table(self) -> Table:
        rows = [("reason", self.reason)] + [("bound", f"{self.bound:.10g}")] * math.isfinite(self.bound)
        rows += [("squares", shortened(str(sp.N(each, 4)), 400)) for each in self.decompositions[:4]]
        return Table(f"Sum of squares: {self.status}", rows)


class Program:
    """Polynomials that must be sums of squares, with coefficients affine in decision variables.

    Every symbol that is not a decision variable is an indeterminate.

    Examples
    --------
    >>> import sympy as sp, sosdelay as sd
    >>> x = sp.Symbol("x")
    >>> program = sd.sos.Program()
    >>> a = program.variable("a")
    >>> program.add_sos(x**4 - 2 * x**2 + a)
    >>> program.minimize(a)
    >>> round(program.solve().bound, 4)
    1.0
    """

    def __init__(self) -> None:
        self._problem = Problem()
        self._unknowns: dict[sp.Symbol, Poly] = {}
        self._names: dict[sp.Symbol, str] = {}
        self._taken = Names()
        self._constraints: list[tuple[int, Poly, list[Poly]]] = []
        self._sense = 0

    def variable(self, name: str = "c") -> sp.Symbol:
        """A new decision variable."""
        symbol = sp.Dummy(name)
        self._unknowns[symbol] = self._problem.unknown()
        return symbol

    def polynomial(self, symbols: Any, degree: int, lowest: int = 0) -> sp.Expr:
        """A polynomial with a new decision variable for each term of degree ``lowest`` to ``degree``."""
        known = {str(k): symbol for k, symbol in enumerate(entries(symbols))}
        if not (all(isinstance(s, sp.Symbol) for s in known.values()) and isinstance(degree, Integral)):
            raise ModelError(f"polynomial was given {symbols!r} and {degree!r}; give symbols, then a degree")
        terms = (to_sympy(Poly.monomial(m), known) for m in monomials(known, lowest, degree))
        return sp.Add(*(self.variable(f"c{len(self._unknowns)}") * term for term in terms))

    def add_sos(self, expr: Any, where: Any = ()) -> None:
        """Demand that ``expr`` is a sum of squares, plus others times the polynomials of ``where``.

        It is then nonnegative wherever all of those are.
        """
        poly, domain = (
            self._read(expr, "a constraint"),
            [self._read(each, "where", 0) for each in entries(where)],
        )
        self._constraints.append((self._problem.require(poly, domain), poly, domain))

    def minimize(self, expr: Any) -> None:
        """Set the objective, an affine expression in the decision variables."""
        cost = self._read(expr, "the objective")
        if stray := cost.variables & set(self._names.values()):
            raise ModelError(
                f"the objective holds the indeterminate {min(stray)[1:]}; use decision variables"
            )
        self._problem.cost, self._sense = cost, 1

    def maximize(self, expr: Any) -> None:
        """Like `minimize`."""
        self.minimize(-expression(expr, "the objective"))
        self._sense = -1

    def solve(self, *, solver: str = "auto") -> Solution:
        solvers.require(solver)
        search = Search(solver, Clock())
        pencil = Compiled(self._problem, {}, search.clock).fill({})
        reason = "no sum of squares has these terms, whatever the decision variables"
        if pencil is not None:
            point = search.cheapest(pencil, 1e-7)
            if point is None and (face := on_a_face(pencil, search)):
                point = Search(solver, search.clock).cheapest(face, 1e-7)
            if point is not None and (solution := self._checked(point)):
                return solution
            reason = (
                search.failure or "no sum of squares was found; a polynomial can be nonnegative without one"
            )
        return Solution(Status.INCONCLUSIVE, reason, self._sense * math.inf)

    def _read(self, expr: Any, what: str, most: int = 1) -> Poly:
        def leaf(node: sp.Expr) -> Poly | None:
            if node in self._unknowns:
                return self._unknowns[node]
            if node.is_Symbol and node not in self._names:
                self._names[node] = self._taken.fresh(f" {node.name}")  # Sorts after the unknowns.
            return Poly.variable(self._names[node]) if node.is_Symbol else None

        poly = from_sympy(expression(expr, what), what, leaf)
        unknowns = {min(unknown.variables): symbol for symbol, unknown in self._unknowns.items()}
        for monomial in poly.terms:
            if len(factors := [unknowns[name].name for name in monomial if name in unknowns]) > most:
                raise ModelError(
                    f"{'*'.join(factors)} in {what} is not allowed: decision variables may only enter "
                    "constraints and the objective, and linearly; fix one of them, and alternate or bisect"
                )
        return poly

    def _checked(self, point: Point) -> Solution | None:
        """The solution at ``point``, if each constraint, as the user gave it, is exactly its squares."""
        symbols, decompositions = {name: symbol for symbol, name in self._names.items()}, []
        for square, poly, domain in self._constraints:
            multipliers = self._problem.squares[square].multipliers
            factors = [(Poly.of(1), square), *((domain[k], other) for k, other in multipliers.items())]
            parts = [(factor, basis, rows) for factor, k in factors for basis, rows in point.grams[k]]
            if total(factor * gram_form(basis, rows) for factor, basis, rows in parts) != point.value(poly):
                return None
            if any(definiteness(rows) < 0 for _, _, rows in parts):
                return None
            terms = [
                rational(weight) * to_sympy(factor, symbols) * to_sympy(root, symbols) ** 2
                for factor, basis, rows in parts
                for weight, root in squares(basis, rows)
            ]
            decompositions.append(sp.Add(*terms))
        values = {
            symbol: rational(point.value(unknown).constant) for symbol, unknown in self._unknowns.items()
        }
        bound = math.nan
        if self._problem.cost is not None:
            cost = point.value(self._problem.cost).constant
            bound = float(round_up(cost, 10) if self._sense > 0 else round_down(-cost, 10))
        return Solution(
            Status.PROVED, "each constraint is an exact sum of squares", bound, values, tuple(decompositions)
        )


def decompose(expr: Any, *, solver: str = "auto") -> Solution:
    """Write a polynomial as a sum of squares with rational coefficients, in ``.decompositions[0]``.

    Examples
    --------
    >>> import sympy as sp, sosdelay as sd
    >>> x, y = sp.symbols("x y")
    >>> sd.sos.decompose(x**2 - 2 * x * y + y**2).decompositions
    ((x - y)**2,)
    """
    return _single(expr, solver, shifted=False)


def lower_bound(expr: Any, *, solver: str = "auto") -> Solution:
    """The largest ``.bound`` found such that the polynomial less it is a sum of squares."""
    return _single(expr, solver, shifted=True)


def _single(expr: Any, solver: str, shifted: bool) -> Solution:
    def solve(poly: sp.Expr) -> Solution:
        program = Program()
        bound = program.variable("bound") if shifted else 0
        program.add_sos(poly - bound)
        if shifted:
            program.maximize(bound)
        return program.solve(solver=solver)

    reader = Program()
    poly = to_sympy(reader._read(expr, "the polynomial"), {name: x for x, name in reader._names.items()})
    forth, back = _along_flat_directions(poly)
    if forth and (solution := solve(poly.subs(forth, simultaneous=True))):
        return replace(solution, decompositions=(solution.decompositions[0].subs(back, simultaneous=True),))
    return solve(poly)


def _along_flat_directions(poly: sp.Expr) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Coordinates made of the linear factors of the highest terms, and the way back; or none.

    The highest terms vanish where those factors do, which leaves no interior. In these coordinates the
    Newton polytope shows that.
    """
    symbols = sorted(poly.free_symbols, key=sp.default_sort_key)
    if len(symbols) < 2:
        return {}, {}
    whole = sp.Poly(poly, *symbols)
    top = sp.Poly({m: c for m, c in whole.terms() if sum(m) == whole.total_degree()}, *symbols)
    forms = [factor.as_expr() for factor, _ in top.factor_list()[1] if factor.total_degree() == 1]
    if all(form.is_Symbol for form in forms):
        return {}, {}
    rows = sp.Matrix([*forms, *symbols]).jacobian(symbols)
    change = rows[list(rows.T.rref()[1]), :]
    vector = sp.Matrix(symbols)
    return dict(zip(symbols, change.inv() * vector)), dict(zip(symbols, change * vector))
