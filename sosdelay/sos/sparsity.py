"""Splitting a Gram matrix into blocks: sign symmetry, and chordal sparsity."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import combinations
from typing import TypeVar

from sosdelay.poly import Monomial

Node = TypeVar("Node", bound=Hashable)


class SignSymmetry:
    """The changes of sign, of variables and unknowns together, that leave a program as it is.

    The average of a solution over these changes is a solution too. In it every unknown that changes
    sign is zero, and so is every Gram entry between monomials of different classes. Nothing is lost.
    """

    def __init__(self) -> None:
        self._bits: dict[str, int] = {}
        self._neutral: dict[int, int] = {}  # parities that no change of sign sees, by leading bit

    def tie(self, left: Monomial, right: Monomial) -> None:
        """Allow only the changes that treat these two monomials alike."""
        if rest := self.sign_class(left + right):
            self._neutral[1 << (rest.bit_length() - 1)] = rest

    def sign_class(self, monomial: Monomial) -> int:
        """Equal for monomials that always change sign together, and 0 for those that never do."""
        parity = rest = 0
        for name in monomial:
            parity ^= self._bits.setdefault(name, 1 << len(self._bits))
        while parity:
            top = 1 << (parity.bit_length() - 1)
            parity ^= self._neutral.get(top, top)
            rest |= 0 if top in self._neutral else top
        return rest

    def split(self, basis: Iterable[Monomial]) -> list[list[Monomial]]:
        classes = defaultdict(list)
        for monomial in basis:
            classes[self.sign_class(monomial)].append(monomial)
        return list(classes.values())


def cliques(nodes: Sequence[Node], groups: Iterable[Collection[Node]]) -> list[list[Node]]:
    """The maximal cliques of a chordal graph in which the members of each group are joined.

    The graph is completed by eliminating a node of least degree, again and again.
    """
    index = {node: k for k, node in enumerate(nodes)}
    neighbours: list[set[int]] = [set() for _ in nodes]
    for group in groups:
        for a, b in combinations({index[node] for node in group}, 2):
            neighbours[a].add(b)
            neighbours[b].add(a)
    queue = sorted((len(around), k) for k, around in enumerate(neighbours))
    inside: list[list[set[int]]] = [[] for _ in nodes]  # the cliques found so far that hold each node
    found, done = [], set()
    while queue:
        degree, k = heapq.heappop(queue)
        if k in done or degree != len(neighbours[k]):
            continue
        done.add(k)
        clique = neighbours[k] | {k}
        if not any(clique <= other for other in inside[k]):
            found.append([nodes[member] for member in sorted(clique)])
        for other in neighbours[k]:
            neighbours[other] = (neighbours[other] | clique) - {other, k}
            inside[other].append(clique)
            heapq.heappush(queue, (len(neighbours[other]), other))
    return found


def term_blocks(basis: Sequence[Monomial], support: Collection[Monomial]) -> list[list[Monomial]]:
    """Blocks that join two monomials only where their product is in ``support``. This can lose solutions."""
    return cliques(
        basis, (pair for pair in combinations(basis, 2) if tuple(sorted(sum(pair, ()))) in support)
    )
