"""How large a method's program is: roughly, before it is built; and in effort, once it is."""

import math
from collections.abc import Sequence

from sosdelay.poly import ZERO, Matrix
from sosdelay.proof.field import Field
from sosdelay.search.coupling import clique_sizes, independent_groups, largest_neighbourhood
from sosdelay.search.method import Method
from sosdelay.sos.problem import Layout

# Seconds for one interior-point solve, fitted to Clarabel on one core. A block of n entries has an n by n
# scaling matrix to form and to factorise, and each pair of entries in different blocks adds fill-in.
_FACTORISING, _FORMING, _COUPLING = 1e-10, 7e-7, 2.5e-7


class NoWeights:
    """Zero weights, with which a field costs little to build and still has all its states."""

    def psd(self, name: str, size: int) -> Matrix:
        return self.free(name, size, size)

    def free(self, name: str, rows: int, columns: int) -> Matrix:
        return [[ZERO] * columns] * rows


def largest_block(extended: Field, method: Method) -> int:
    """An estimate of the dissipation inequality's largest Gram block, after reduction."""
    if method.is_decoupled:
        return max(map(len, independent_groups(extended))) + len(extended.loop.channels)
    if method.is_decentralised:
        return max(clique_sizes(extended))
    plant, signals = extended.plant, extended.loop.source.signals | extended.loop.taken
    signals -= extended.ranges.keys() | plant.constants.keys()
    nonlinear = [
        [name for name in monomial if name in signals]
        for poly in (*plant.dynamics, *plant.outputs)
        for monomial in poly.terms
    ]
    order = max(map(len, nonlinear), default=1)
    half = math.ceil((method.degree + order - 1) / 2)
    ports = len(plant.inputs) + sum(len(channel.coordinates) for channel in extended.loop.channels)
    everything = len(extended.states) + ports + len(plant.uncertainties)
    # The variables that reach high powers: those of the nonlinear terms, and those of a higher storage.
    high = len({name for term in nonlinear if len(term) > 1 for name in term})
    if method.degree > 2:
        high = everything if method.mean_degree > 2 else len(plant.states)
    if method.layout is Layout.SEPARABLE:
        return everything + high * (half - 1) + len({tuple(term) for term in nonlinear if len(set(term)) > 1})
    # Where one derivative holds most of the states, sparse blocks would be many and almost the same.
    if (
        method.layout is Layout.SPARSE
        and 2 * (near := largest_neighbourhood(extended)) <= len(plant.states) + 2
    ):
        everything, high = min(everything, near + len(extended.filters) + ports), min(high, near)
    return math.comb(high + half, half) - 1 + everything - high


def repeated(extended: Field, block: int) -> tuple[int, int]:
    """What the bounded variables make of that block: about its size then, and how many copies there are."""
    copies = 1
    for name, points in extended.ranges.items():
        is_constant = name in extended.plant.parameters and extended.schedule.get(name) == ZERO
        if is_constant and name not in extended.grids and len(set(points)) > 1:
            block *= 2  # It is in the storage function as well as in the plant, and so must be swept.
            continue
        # A variable that enters through a relation is swept, at twice its degree there.
        degree = max((value.degree({name}) for value in extended.relations.values()), default=0)
        copies *= max(len(set(points)), 2 * degree + 1)
    return block, copies


def effort(sizes: Sequence[int], method: Method, copies: int = 1) -> float:
    """About how many seconds one solve takes. A formula, so that answers do not depend on the machine."""
    entries = [size * (size + 1) / 2 for size in sizes]
    apart = copies * sum(_FACTORISING * count**3 + _FORMING * count**2 for count in entries)
    # A storage function that is not sparse ties every block to every other.
    together = _COUPLING * ((copies * sum(entries)) ** 2 - copies * sum(count**2 for count in entries))
    return apart if method.layout is Layout.SPARSE or method.is_decoupled else apart + together
