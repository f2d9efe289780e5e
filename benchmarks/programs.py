"""The programs that every tool solves, in sympy, and the right answers."""

import math

import sympy as sp

import sosdelay as sd

PAPER = {"multipliers": ["pi1", "pi3-printed"], "degree": 4}
x, y = sp.symbols("x y")
GOLDSTEIN_PRICE = sp.expand(
    (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2))
    * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))
)

# The gain and the margin are those on which Clarabel, CVXOPT and QICS agree once the program is reduced.
IS_RIGHT = {
    "margin": lambda margin: 1.085 <= margin <= 1.095,
    "gain at 0.798": lambda gain: abs(gain / 37.6 - 1) < 0.02,
    "gain at 1.3": lambda gain: gain == math.inf,
    "Goldstein-Price": lambda bound: abs(bound - 3) < 0.01,
}


class Dissipation:
    """The paper's program at one delay: V >= 0, and -V' - l1 s1 - l3 s3 + g d**2 - e**2 >= 0."""

    def __init__(self, delay):
        system = sd.problems.load("nonlinear-loop")
        field = sd.extended_field(system, delay, PAPER["multipliers"])
        (self.w,), (self.d,) = field.v, system.inputs
        v, w, z1, z2, self.e = (sp.N(entry) for entry in field.H)
        self.states, self.F = list(field.states), [sp.N(entry) for entry in field.F]
        self.supplies = [sp.expand(v**2 - (v + w) ** 2), sp.expand(z1**2 - z2**2)]
        self.variables = [*self.states, self.w, self.d]


def bisect(is_feasible):
    """The paper's bisection: 13 steps on [0, 5]."""
    lower, upper = 0, 5
    for _ in range(13):
        middle = (lower + upper) / 2
        lower, upper = (middle, upper) if is_feasible(middle) else (lower, middle)
    return lower
