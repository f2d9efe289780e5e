"""Choosing the Gram blocks of a problem, and shrinking them until it has an interior.

1. Sign symmetry sets some unknowns to zero, and splits each basis into classes (sparsity.py).
2. The Newton polytope of each polynomial bounds its basis (basis.py).
3. Facial reduction drops the monomials that no solution can use.
4. In a sparse layout, term sparsity splits the blocks further, and step 3 runs again.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from sosdelay.clock import Clock
from sosdelay.poly import Monomial, Q
from sosdelay.solvers.sdp import entry_positions
from sosdelay.sos.basis import Degrees, Fingerprints, too_large
from sosdelay.sos.elimination import Data, Elimination, Form
from sosdelay.sos.problem import Layout, Problem, split_terms
from sosdelay.sos.scaling import balance
from sosdelay.sos.sparsity import SignSymmetry, TermSparsity

_SMALL_BLOCK = 12  # Splitting a block below this size saves no time.
_MAX_ENTRIES = 2_000_000
"""The most Gram entries before reduction: far more than can be solved, and sorted within a second."""
_ONE = -1
"""The key of the inequality that says that the number one is nonnegative."""


@dataclass(frozen=True)
class Block:
    """A Gram matrix of one square, with its basis."""

    square: int
    basis: Sequence[Monomial]


class Reduction:
    """The blocks that are worth solving, and the equalities that this leaves among the unknowns."""

    def __init__(self, problem: Problem, data: Data, clock: Clock) -> None:
        self._clock = clock
        self.elimination = elimination = Elimination(clock)
        self.generic = True
        """Whether other data would reduce alike. What inequalities have forced may hold for these only."""
        symmetry = _symmetry(problem, elimination, clock)
        self._forms = [
            {m: form for m, terms in square.rows.items() if (form := elimination.reduce(data.form(terms)))}
            for square in problem.squares
        ]
        self.blocks = _newton_blocks(problem, self._forms, symmetry, clock)
        self._reduce_facially()
        if problem.layout is Layout.SPARSE and not elimination.contradictory:
            self._split_by_terms()
            self._reduce_facially()

    def _split_by_terms(self) -> None:
        supports = ({m for m, form in rows.items() if self.elimination.reduce(form)} for rows in self._forms)
        sparsities = list(map(TermSparsity, supports))
        parts = []
        for block in self.blocks:
            if len(block.basis) <= _SMALL_BLOCK:
                parts.append(block)
            else:
                bases = sparsities[block.square].blocks(block.basis, self._clock)
                parts += [Block(block.square, basis) for basis in bases]
        self.blocks = _maximal(parts, self._clock)

    def _reduce_facially(self) -> None:
        """Drop each monomial whose diagonal Gram entry is zero in every solution, until none is left.

        This is partial facial reduction, with diagonal matrices standing in for the semidefinite cone so
        that each step is a linear program. A coefficient that only diagonal entries feed is nonnegative.
        Where these inequalities, over all squares together, force one to be zero, the entries' rows and
        columns are zero too. So nothing is lost. A coefficient that no entry feeds is an equality, and is
        eliminated.
        """
        blocks, elimination = self.blocks, self.elimination
        coefficients = [form for rows in self._forms for form in rows.values()]
        sizes = [len(block.basis) for block in blocks]
        if sum(size**2 for size in sizes) > 2 * _MAX_ENTRIES:
            raise too_large(f"{max(sizes)} among others", "lower the degree or the number of variables")
        i, j = entry_positions(sizes or [0])
        fed, count = self._coefficient_of_each(i, j)
        alive, settled = np.ones(sum(sizes), bool), np.zeros(len(coefficients), bool)
        while True:
            self._clock.check()
            present = alive[i] & alive[j]
            i, j, fed = i[present], j[present], fed[present]
            any_entry = np.bincount(fed, minlength=count) > 0
            off_diagonal = np.bincount(fed[i != j], minlength=count) > 0
            unfed = ~any_entry[: len(coefficients)]
            for form in sorted((coefficients[k] for k in np.flatnonzero(unfed & ~settled)), key=len):
                elimination.add(form)
            settled = unfed
            signs = {
                k: elimination.reduce(coefficients[k]) if k < len(coefficients) else {}
                for k in np.flatnonzero(any_entry & ~off_diagonal).tolist()
            }
            zero = [k for k, form in signs.items() if not form]
            if not zero and (zero := _forced_to_zero(signs | {_ONE: {0: Q(1)}}, self._clock)):
                self.generic = False
            if _ONE in zero:
                elimination.add({0: Q(1)})
            if not zero or elimination.contradictory:
                break
            on_diagonal = i == j
            alive[i[on_diagonal][np.isin(fed[on_diagonal], zero)]] = False
        masks = np.split(alive, np.cumsum(sizes))
        kept = [Block(block.square, list(compress(block.basis, mask))) for block, mask in zip(blocks, masks)]
        self.blocks = _maximal(kept, self._clock)

    def _coefficient_of_each(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, int]:
        """The number of the coefficient that each Gram entry feeds, and how many numbers there are.

        The coefficients that the polynomials have come first, in order. Those that must be zero follow.
        """
        # A factor that stands for its square keeps the monomials of different squares apart.
        tags = [(f"\3{index}",) for index in range(len(self._forms))]
        fingerprints = Fingerprints()
        roots = fingerprints.of(m + tags[block.square] for block in self.blocks for m in block.basis)
        given = fingerprints.of(m + tag + tag for tag, rows in zip(tags, self._forms) for m in rows)
        self._clock.check()
        distinct, position = np.unique(np.concatenate([given, roots[i] + roots[j]]), return_inverse=True)
        numbers = len(given) + np.arange(len(distinct))
        numbers[position[: len(given)]] = np.arange(len(given))
        return numbers[position[len(given) :]], len(given) + len(distinct)


def _symmetry(problem: Problem, elimination: Elimination, clock: Clock) -> SignSymmetry:
    """The problem's sign symmetry. The unknowns that change sign are set to zero."""
    symmetry = SignSymmetry()
    # An unknown changes sign with the first monomial that it multiplies, so all its others must do so too.
    # The number one and the unknowns of the cost keep their signs.
    parities = {0: 0}
    if problem.cost is not None:
        parities |= {column: 0 for column, _, _ in split_terms(problem.cost)[()]}
    fixed: set[int] = set()
    for square in problem.squares:
        for monomial, terms in square.rows.items():
            clock.check()
            parity = symmetry.parity(monomial)
            differences = {parities.setdefault(column, parity) ^ parity for column, _, _ in terms}
            for difference in differences - fixed:
                symmetry.fix(difference)
            fixed |= differences
    for column, parity in parities.items():
        if symmetry.sign_class(parity):
            elimination.add({column: Q(1)})
    return symmetry


def _newton_blocks(
    problem: Problem, forms: Sequence[dict[Monomial, Form]], symmetry: SignSymmetry, clock: Clock
) -> list[Block]:
    blocks = []
    for index, (square, support) in enumerate(zip(problem.squares, forms)):
        if square.basis is not None:
            bases = [square.basis]
        elif problem.layout is Layout.SEPARABLE:
            bases = [Degrees(support, square.parameters, clock).separable_roots(support)]
        else:
            degrees = Degrees(support, square.parameters, clock)
            bases = [degrees.roots(group) for group in problem.variable_groups(support)]
        blocks += [Block(index, part) for basis in bases for part in symmetry.split(basis)]
    return _maximal(blocks, clock)


def _maximal(blocks: Sequence[Block], clock: Clock) -> list[Block]:
    """Without the blocks that lie inside another, which add nothing."""
    kept = []
    holders: dict[tuple[int, Monomial], list[set[Monomial]]] = defaultdict(list)
    for block in sorted(blocks, key=lambda block: (block.square, -len(block.basis))):
        clock.check()
        members = set(block.basis)
        if members and not any(members <= other for other in holders[block.square, block.basis[0]]):
            kept.append(block)
            for monomial in members:
                holders[block.square, monomial].append(members)
    return kept


def _forced_to_zero(signs: dict[int, Form], clock: Clock) -> list[int]:
    """The keys of the forms that vanish wherever all of them are nonnegative."""
    # A column that has one sign throughout can make all its forms positive. This settles most
    # problems, and nearly every LMI, without a linear program.
    while True:
        clock.check()
        positive = {column for form in signs.values() for column, c in form.items() if c > 0}
        negative = {column for form in signs.values() for column, c in form.items() if c < 0}
        one_signed = positive ^ negative
        if not one_signed:
            break
        signs = {key: form for key, form in signs.items() if one_signed.isdisjoint(form)}
    if not signs:
        return []

    from scipy.optimize import linprog

    index = {column: k for k, column in enumerate(sorted(positive))}
    entries = [(float(c), k, index[column]) for k, f in enumerate(signs.values()) for column, c in f.items()]
    values, rows, columns = map(np.array, zip(*entries))
    m, n = len(signs), len(index)
    row_scale, column_scale = balance(values, [rows], columns, m, n)
    matrix = sparse.csr_array((values * row_scale[rows] * column_scale[columns], (rows, columns)))
    # The cone is closed under sums and scaling, so each slack that can be positive can be 1.
    clock.check()
    result = linprog(
        np.r_[np.zeros(n), -np.ones(m)],
        A_ub=sparse.hstack([-matrix, sparse.eye_array(m)]),
        b_ub=np.zeros(m),
        bounds=[(None, None)] * n + [(0, 1)] * m,
        options={"time_limit": max(clock.remaining, 0)} if math.isfinite(clock.remaining) else {},
    )
    clock.check()  # A linear program that was cut short must not pass for one that found nothing.
    return list(compress(signs, result.x[n:] < 0.5)) if result.success else []
