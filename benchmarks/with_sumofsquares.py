"""The programs in SumOfSquares.py, with CVXOPT."""

import math

import sympy as sp
from SumOfSquares import SOSProblem

from benchmarks.programs import GOLDSTEIN_PRICE, x, y


def solved(problem):
    try:
        problem.solve(solver="cvxopt")
    except Exception:  # It reports an infeasible program by raising, with several types.
        return False
    return True


def gain(problem, minimise=True):
    program = SOSProblem()
    shapes = sorted(sp.itermonomials(problem.states, 4, 2), key=sp.default_sort_key)
    V = sum(sp.Symbol(f"c{k}") * shape for k, shape in enumerate(shapes))
    weights = sp.symbols("l1 l3 g")
    change = sum(V.diff(state) * derivative for state, derivative in zip(problem.states, problem.F))
    spent = sum(weight * supply for weight, supply in zip(weights, problem.supplies))
    program.add_sos_constraint(V, problem.states, sparse=True)
    slack = sp.expand(weights[2] * problem.d**2 - problem.e**2 - change - spent)
    program.add_sos_constraint(slack, problem.variables, sparse=True)
    for weight in weights:
        program.add_constraint(program[weight] >= 0)
    if minimise:
        program.set_objective("min", program[weights[2]])
    return math.sqrt(abs(program[weights[2]].value)) if solved(program) else math.inf


def goldstein_price():
    program, bound = SOSProblem(), sp.Symbol("bound")
    program.add_sos_constraint(GOLDSTEIN_PRICE - bound, [x, y], sparse=True)
    program.set_objective("max", program[bound])
    return program[bound].value if solved(program) else -math.inf
