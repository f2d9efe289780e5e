"""The programs in Drake, with the solver that Drake chooses."""

import math

import numpy as np
import sympy as sp
from pydrake.solvers import MathematicalProgram, Solve
from pydrake.symbolic import MonomialBasis, Polynomial, Variables

from benchmarks.programs import GOLDSTEIN_PRICE, x, y


def converter(program, symbols):
    variables = program.NewIndeterminates(len(symbols))

    def convert(expr):
        terms = sp.Poly(expr, *symbols).terms()
        total = sum(float(c) * math.prod(v**k for v, k in zip(variables, powers)) for powers, c in terms)
        return Polynomial(total, Variables(variables))

    return variables, convert


def gain(problem, minimise=True):
    program = MathematicalProgram()
    variables, convert = converter(program, problem.variables)
    states = variables[: len(problem.states)]
    basis = [m for m in MonomialBasis(Variables(states), 2) if m.total_degree() > 0]
    V, _ = program.NewSosPolynomial(np.array(basis))
    weights = program.NewContinuousVariables(3)
    program.AddBoundingBoxConstraint(0, np.inf, weights)
    terms = [*(-supply for supply in problem.supplies), problem.d**2]
    slack = -convert(problem.e**2)
    for weight, term in zip(weights, terms):
        slack += convert(term) * Polynomial(weight + 0, Variables(variables))
    for state, derivative in zip(states, problem.F):
        slack -= V.Differentiate(state) * convert(derivative)
    program.AddSosConstraint(slack)
    if minimise:
        program.AddLinearCost(weights[2])
    result = Solve(program)
    return math.sqrt(abs(result.GetSolution(weights[2]))) if result.is_success() else math.inf


def goldstein_price():
    program = MathematicalProgram()
    variables, convert = converter(program, [x, y])
    (bound,) = program.NewContinuousVariables(1)
    program.AddSosConstraint(convert(GOLDSTEIN_PRICE) - Polynomial(bound + 0, Variables(variables)))
    program.AddLinearCost(-bound)
    result = Solve(program)
    return result.GetSolution(bound) if result.is_success() else -math.inf
