"""Choosing the Gram blocks of a problem, and shrinking them until it has an interior."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from sosdelay.clock import Clock
from sosdelay.poly import Monomial, Q
from sosdelay.solvers.sdp import entry_positions
from sosdelay.sos.basis import Degrees, products
from sosdelay.sos.elimination import Data, Elimination, Form
from sosdelay.sos.problem import Layout, Problem, split_terms
from sosdelay.sos.scaling import balance
from sosdelay.sos.sparsity import SignSymmetry, term_blocks

_SMALL_BLOCK = 12  # Splitting a block below this size saves no time.


@dataclass(frozen=True)
class Block:
    """A Gram matrix of one square, with its basis."""

    square: int
    basis: Sequence[Monomial]


class Reduction:
    """The blocks that are worth solving, and the equalities that this leaves among the unknowns."""

    def __init__(self, problem: Problem, data: Data, clock: Clock) -> None:
        self.elimination = elimination = Elimination()
        self.generic = True
        """Whether other data would reduce alike. What inequalities have forced may hold for these only."""
        symmetry = _symmetry(problem, elimination)
        self._forms = [
            {m: form for m, terms in square.rows.items() if (form := elimination.reduce(data.form(terms)))}
            for square in problem.squares
        ]
        self.blocks = _newton_blocks(problem, self._forms, symmetry)
        self._reduce_facially(clock)
        if problem.layout is Layout.SPARSE and not elimination.contradictory:
            self._split_by_terms()
            self._reduce_facially(clock)

    def _split_by_terms(self) -> None:
        supports = [{m for m, form in rows.items() if self.elimination.reduce(form)} for rows in self._forms]
        parts = []
        for block in self.blocks:
            is_small = len(block.basis) <= _SMALL_BLOCK
            bases = [block.basis] if is_small else term_blocks(block.basis, supports[block.square])
            parts += [Block(block.square, basis) for basis in bases]
        self.blocks = _maximal(parts)

    def _reduce_facially(self, clock: Clock) -> None:
        """Drop each monomial whose diagonal Gram entry is zero in every solution, until none is left.

        A coefficient that only diagonal entries feed is nonnegative. Where these inequalities, over all
        squares together, force one to be zero, the entries' rows and columns are zero too. So nothing is
        lost. A coefficient that no entry feeds is an equality, and is eliminated.
        """
        blocks, forms, elimination = self.blocks, self._forms, self.elimination
        ids = {key: k for k, key in enumerate((s, m) for s, rows in enumerate(forms) for m in rows)}
        coefficients = [form for rows in forms for form in rows.values()]
        fed = np.array(
            [ids.setdefault((b.square, m), len(ids)) for b in blocks for m in products(b.basis)], int
        )
        coefficients += [{}] * (len(ids) - len(coefficients))
        sizes = [len(block.basis) for block in blocks]
        i, j = entry_positions(sizes or [0])
        alive, settled = np.ones(sum(sizes), bool), np.zeros(len(ids), bool)
        while True:
            clock.check()
            present = alive[i] & alive[j]
            any_entry = np.bincount(fed[present], minlength=len(ids)) > 0
            off_diagonal = np.bincount(fed[present & (i != j)], minlength=len(ids)) > 0
            for form in sorted((coefficients[k] for k in np.flatnonzero(~any_entry & ~settled)), key=len):
                elimination.add(form)
            settled = ~any_entry
            diagonal = np.flatnonzero(any_entry & ~off_diagonal).tolist()
            signs = {k: elimination.reduce(coefficients[k]) for k in diagonal}
            if not (zero := [k for k, form in signs.items() if not form]):
                zero = _forced_to_zero(signs | {-1: {0: Q(1)}})
                self.generic &= not zero
            if -1 in zero:
                elimination.add({0: Q(1)})
            if not zero or elimination.contradictory:
                break
            alive[i[(i == j) & np.isin(fed, zero)]] = False
        masks = np.split(alive, np.cumsum(sizes))
        self.blocks = _maximal(
            [Block(b.square, list(compress(b.basis, mask))) for b, mask in zip(blocks, masks)]
        )


def _symmetry(problem: Problem, elimination: Elimination) -> SignSymmetry:
    """The problem's sign symmetry. The unknowns that change sign are set to zero."""
    symmetry = SignSymmetry()
    first: dict[int, Monomial] = {0: ()}
    if problem.cost is not None:
        first |= {column: () for column, _, _ in split_terms(problem.cost)[()]}
    for square in problem.squares:
        for monomial, terms in square.rows.items():
            for other in {first.setdefault(column, monomial) for column, _, _ in terms}:
                symmetry.tie(other, monomial)
    for column, monomial in first.items():
        if symmetry.sign_class(monomial):
            elimination.add({column: Q(1)})
    return symmetry


def _newton_blocks(
    problem: Problem, forms: Sequence[dict[Monomial, Form]], symmetry: SignSymmetry
) -> list[Block]:
    blocks = []
    for index, (square, support) in enumerate(zip(problem.squares, forms)):
        if square.basis is not None:
            bases = [square.basis]
        elif problem.layout is Layout.SEPARABLE:
            bases = [Degrees(support, square.parameters).separable_roots(support)]
        else:
            degrees = Degrees(support, square.parameters)
            bases = [degrees.roots(group) for group in problem.variable_groups(support)]
        blocks += [Block(index, part) for basis in bases for part in symmetry.split(basis)]
    return _maximal(blocks)


def _maximal(blocks: Sequence[Block]) -> list[Block]:
    """Without the blocks that lie inside another, which add nothing."""
    kept = []
    holders: dict[tuple[int, Monomial], list[set[Monomial]]] = defaultdict(list)
    for block in sorted(blocks, key=lambda block: (block.square, -len(block.basis))):
        members = set(block.basis)
        if members and not any(members <= other for other in holders[block.square, block.basis[0]]):
            kept.append(block)
            for monomial in members:
                holders[block.square, monomial].append(members)
    return kept


def _forced_to_zero(signs: dict[int, Form]) -> list[int]:
    """The keys of the forms that vanish wherever all of them are nonnegative."""
    # A column that has one sign throughout can make all its forms positive. This settles most of them.
    while True:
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
    result = linprog(
        np.r_[np.zeros(n), -np.ones(m)],
        A_ub=sparse.hstack([-matrix, sparse.eye_array(m)]),
        b_ub=np.zeros(m),
        bounds=[(None, None)] * n + [(0, 1)] * m,
    )
    return list(compress(signs, result.x[n:] < 0.5)) if result.success else []
