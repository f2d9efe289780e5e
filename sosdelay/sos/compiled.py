"""A reduced problem as a linear matrix inequality, and the exact way back from its solutions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sosdelay.clock import Clock
from sosdelay.poly import Monomial, Poly, Q
from sosdelay.solvers.sdp import entry_positions, square_rows
from sosdelay.sos.basis import check_size, products
from sosdelay.sos.elimination import Data, Elimination
from sosdelay.sos.problem import Problem, Term, split_terms
from sosdelay.sos.reduction import Reduction


class Compiled:
    """Every Gram entry as an affine form in the unknowns, with the data still open.

    Where several entries feed one coefficient, all but one become unknowns and the last takes what is
    left. So the polynomial identities hold at every point, and rounding cannot break them.

    The blocks are reduced at the given ``values`` of the data. At other values they still give sound
    answers, and if the reduction was ``generic`` they lose none.
    """

    def __init__(self, problem: Problem, values: Mapping[str, Q], clock: Clock) -> None:
        with clock.phase("reduce"):
            reduction = Reduction(problem, Data(values), clock)
        self.blocks, self.generic, elimination = reduction.blocks, reduction.generic, reduction.elimination
        self.problem, self.infeasible = problem, elimination.contradictory
        self.sizes = [1, *(len(block.basis) for block in self.blocks)]
        if not self.infeasible:
            check_size(self.sizes)
        with clock.phase("compile"):
            self._assemble({column for column, form in elimination.solved.items() if not form})

    def _assemble(self, zeros: set[int]) -> None:
        def live(terms: Iterable[Term]) -> list[Term]:
            return [term for term in terms if term[0] not in zeros]

        i, j = entry_positions(self.sizes)
        counted = np.where(i == j, 1, 2).tolist()
        feeders = defaultdict(list)
        keys = ((block.square, monomial) for block in self.blocks for monomial in products(block.basis))
        for entry, key in enumerate(keys, 1):
            feeders[key].append(entry)
        # The first block is the number one. It scales with the unknowns, and must stay positive.
        self.entries: list[list[Term]] = [[(0, (), Q(1))], *([] for _ in counted[1:])]
        self.width = self.problem.columns
        for (index, monomial), entries in feeders.items():
            last, *others = sorted(entries, key=counted.__getitem__)
            terms = live(self.problem.squares[index].rows.get(monomial, ()))
            for entry in others:
                self.entries[entry] = [(self.width, (), Q(1))]
                terms.append((self.width, (), Q(-counted[entry])))
                self.width += 1
            self.entries[last] = [(column, product, c / counted[last]) for column, product, c in terms]
        self.equalities: list[list[Term]] = [[(0, (), Q(1))]] if 0 in zeros else []
        for index, square in enumerate(self.problem.squares):
            unfed = (live(terms) for m, terms in square.rows.items() if (index, m) not in feeders)
            self.equalities += filter(None, unfed)
        self.cost = live(split_terms(self.problem.cost)[()]) if self.problem.cost else []

        flat = [(row, *term) for row, terms in enumerate([*self.entries, self.cost]) for term in terms]
        rows, columns, data, coefficients = zip(*flat)
        self._products = {product: k for k, product in enumerate(dict.fromkeys(data))}
        self._product_of = np.array([self._products[product] for product in data])
        self._positions = (np.array(rows), np.array(columns))
        self._coefficients = np.array([float(c) for c in coefficients])

    def fill(self, values: Mapping[str, Q], equalities: Sequence[list[Term]] = ()) -> Pencil | None:
        """The inequality at these data, or ``None`` if the equalities alone rule out a solution."""
        data, elimination = Data(values), Elimination()
        for terms in (*self.equalities, *equalities):
            elimination.add(data.form(terms))
        if elimination.contradictory:
            return None
        free = np.setdiff1d(np.arange(self.width), list(elimination.solved))
        solved = [
            (float(c), k, column) for k, form in elimination.solved.items() for column, c in form.items()
        ]
        weights, rows, columns = np.hstack([[np.ones(len(free)), free, free], np.reshape(solved, (-1, 3)).T])
        lift = sparse.csr_array((weights, (rows.astype(int), columns.astype(int))), shape=(self.width,) * 2)

        numbers = self._coefficients * np.array([float(data[p]) for p in self._products])[self._product_of]
        shape = (len(self.entries) + 1, self.width)
        matrix = sparse.csr_array((numbers, self._positions), shape=shape) @ lift
        # What is left of an exact cancellation would mislead the scaling.
        mass = sparse.csr_array((abs(numbers), self._positions), shape=shape) @ abs(lift)
        matrix = sparse.csr_array(matrix.multiply(abs(matrix) > 1e-13 * mass))
        matrix.eliminate_zeros()
        used = np.unique(matrix.indices)
        matrix = matrix[:, used]
        return Pencil(self, data, elimination, used, matrix[:-1], matrix[[-1]].toarray()[0], self.sizes)


@dataclass(frozen=True)
class Pencil:
    """The blocks of ``matrix @ y`` must be positive definite. ``y[0]`` stands for the number one."""

    compiled: Compiled
    data: Data
    elimination: Elimination
    columns: np.ndarray
    matrix: sparse.csr_array
    cost: np.ndarray
    sizes: Sequence[int]


@dataclass(frozen=True)
class Point:
    """A solution in floats, which becomes exact when it is first read."""

    pencil: Pencil
    y: np.ndarray
    precision: np.ndarray
    """How far each entry of ``y`` may move with the blocks staying definite."""

    @property
    def cost(self) -> float:
        return float(self.pencil.cost @ self.y)

    @cached_property
    def _exact(self) -> dict[int, Q]:
        exponents = np.floor(np.log2(self.precision)).astype(int)
        counts = np.round(np.ldexp(self.y, -exponents))
        values: dict[int, Q] = defaultdict(Q)
        for column, count, exponent in zip(self.pencil.columns.tolist(), counts, exponents.tolist()):
            values[column] = int(count) * Q(2) ** exponent
        values[0] = Q(1)
        for column, form in self.pencil.elimination.solved.items():
            values[column] = sum((c * values[free] for free, c in form.items()), Q(0))
        return values

    def _number(self, terms: Iterable[Term]) -> Q:
        values, data = self._exact, self.pencil.data
        return sum((c * data[product] * values[column] for column, product, c in terms), Q(0))

    def value(self, poly: Poly) -> Poly:
        """``poly`` with its unknowns and data filled in, exactly."""
        return Poly({monomial: self._number(terms) for monomial, terms in split_terms(poly).items()})

    @cached_property
    def grams(self) -> dict[int, list[tuple[Sequence[Monomial], list[list[Q]]]]]:
        """The exact Gram matrices of each square, with their bases."""
        compiled = self.pencil.compiled
        entries = [self._number(terms) for terms in compiled.entries]
        grams = defaultdict(list)
        for block, rows in zip(compiled.blocks, list(square_rows(compiled.sizes))[1:]):
            grams[block.square].append((block.basis, [[entries[k] for k in row] for row in rows.tolist()]))
        return grams
