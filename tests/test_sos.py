import math
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import sosdelay as sd
from sosdelay.clock import Clock
from sosdelay.poly import Poly, total
from sosdelay.sos.compiled import Compiled
from sosdelay.sos.problem import Layout, Problem
from sosdelay.sos.sparsity import cliques

x, y, p, q = sp.symbols("x y p q")
MOTZKIN = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2
GOLDSTEIN_PRICE = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
    30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
)


@pytest.mark.parametrize(
    "poly",
    [
        2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4,
        MOTZKIN * (x**2 + y**2),
        (x + y - 3) ** 2 + (x * y - 2) ** 2,
        (x - y) ** 2,
        sp.Integer(0),
    ],
)
def test_sums_of_squares_are_decomposed_exactly(poly, solver):
    result = sd.sos.decompose(poly, solver=solver)
    assert result.status == "proved"
    assert sp.expand(result.decompositions[0] - poly) == 0
    real = {symbol: sp.Dummy(real=True) for symbol in (x, y)}
    assert all(term.subs(real).is_nonnegative for term in sp.Add.make_args(result.decompositions[0]))


@pytest.mark.parametrize("poly", [MOTZKIN, x**3, -1, (x - y) ** 2 - sp.Rational(1, 10**30) * y**2])
def test_other_polynomials_are_inconclusive(poly, solver):
    result = sd.sos.decompose(poly, solver=solver)
    assert (result.status, bool(result), bool(result.reason)) == ("inconclusive", False, True)


@pytest.mark.parametrize(
    ("poly", "least"),
    [
        (GOLDSTEIN_PRICE, 3),
        (x**4 - 4 * x**3 - 2 * x**2 + 12 * x + 3, -6),
        ((1 - x) ** 2 + 100 * (y - x**2) ** 2, 0),
    ],
)
def test_lower_bounds_are_tight_and_safe(poly, least, solver):
    result = sd.sos.lower_bound(poly, solver=solver)
    assert result.status == "proved"
    assert least - 1e-3 < result.bound <= least


def test_no_lower_bound():
    assert sd.sos.lower_bound(x**3).bound == -math.inf


@pytest.mark.parametrize("unused", [False, True])
@pytest.mark.parametrize("form", [lambda a, b: a * p**2 - 3 * q**2, lambda a, b: (a * p**2 - 2) * q**2 + b])
def test_an_infeasible_program_has_a_reason(form, unused, solver):
    program = sd.sos.Program()
    if unused:
        program.variable()
    program.add_sos(form(program.variable("a"), program.variable("b")))
    result = program.solve(solver=solver)
    assert result.status == "inconclusive"
    assert "no sum of squares" in result.reason


def test_a_program_with_a_domain_and_an_unused_variable():
    program = sd.sos.Program()
    bound, _ = program.variable(), program.variable()
    program.add_sos(x + y - bound, where=1 - x**2 - y**2)
    program.maximize(bound)
    result = program.solve()
    assert -math.sqrt(2) - 1e-5 < result.bound <= result.values[bound] < -math.sqrt(2)


@pytest.mark.parametrize(("field", "status"), [(-x - x**3, "proved"), (-x + x**3, "inconclusive")])
def test_a_lyapunov_function(field, status):
    program = sd.sos.Program()
    V = program.polynomial(x, 4, lowest=2)
    program.add_sos(V - x**2)
    program.add_sos(-V.diff(x) * field)
    assert program.solve().status == status


def test_modelling_errors_name_the_term():
    program = sd.sos.Program()
    a, b = program.variable("a"), program.variable("b")
    for term, words in [(a * b * x**2, r"a\*b"), (sp.sin(x), r"sin\(x\)"), (1 / x, "1/x")]:
        with pytest.raises(sd.ModelError, match=words):
            program.add_sos(term)
    with pytest.raises(sd.ModelError, match="indeterminate x"):
        program.minimize(a * x)


def blocks(poly, layout=Layout.DENSE):
    problem = Problem(layout)
    problem.require(poly)
    return sorted(len(block.basis) for block in Compiled(problem, {}, Clock()).blocks)


def test_sign_symmetry_splits_blocks_only_where_it_holds():
    a = Poly.variable("a")
    assert blocks(1 + a**2 + a**6) == [2, 2]
    assert blocks(1 + a + a**6) == [4]


def test_sparsity_follows_the_couplings():
    v = [Poly.variable(f"v{k}") for k in range(30)]
    chain = total(a**2 * 3 + a * b + b**2 for a, b in pairwise(v))
    assert (blocks(chain), blocks(chain, Layout.SPARSE)) == ([30], [2] * 29)


def test_cliques_cover_every_edge_and_none_holds_another():
    edges = [tuple(pair) for pair in np.random.default_rng(0).integers(0, 25, (40, 2)).tolist()]
    found = [set(clique) for clique in cliques(range(25), edges)]
    assert all(any(set(edge) <= clique for clique in found) for edge in edges)
    assert not any(a < b for a in found for b in found)
    assert max(map(len, found)) < 10


def test_facial_reduction_leaves_the_papers_program_blocks_of_7_and_13(loop):
    grams = sd.certify(loop, 1, multipliers=["pi1", "pi3"], degree=4).certificate.pieces[0].grams
    assert [[len(basis) for basis, _ in grams[name]] for name in ("positivity", "dissipation")] == [[7], [13]]
