"""A method: which multipliers to use, and which storage functions to search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from sosdelay.poly import ONE, Monomial, Poly, monomials
from sosdelay.proof.constraints.base import Rule
from sosdelay.proof.field import Field
from sosdelay.proof.loop import Loop
from sosdelay.search.coupling import coupled, independent_groups, near_the_ports
from sosdelay.search.surrogate import Surrogate
from sosdelay.search.terms import Enclosing
from sosdelay.sos.problem import Layout


@dataclass(frozen=True)
class Method:
    multipliers: tuple[tuple[str, tuple[Rule, ...]], ...]
    """For each delay or uncertainty, by name."""
    degree: int = 2
    """Of the storage function, in the plant's and the filters' states."""
    mean_degree: int = 2
    """Of the terms that contain a window's means."""
    parameter_degree: int = 1
    """In the parameters whose rate is bounded."""
    layout: Layout = Layout.DENSE
    """A sparse storage function follows the coupling graph. A separable one is quadratic but for powers."""
    is_decentralised: bool = False
    """Whether each delayed signal has weights, and a part of the sparse storage function, of its own."""
    enclosing: Enclosing = Enclosing.FUNCTIONS
    slope_rules: tuple[Rule, ...] = ()
    """For each enclosed term that is a fixed function of one signal."""
    surrogate: type[Surrogate] | None = None
    """What the program is posed for, in place of the plant."""
    cuts: int = 0
    """How often in a row the ranges of the constant parameters may be halved."""
    is_too_coarse: bool = field(default=False, compare=False)
    """Whether its order is well below what the bandwidth calls for, so that its failure says little."""
    is_opening: bool = field(default=False, compare=False)
    """Whether it only secures a first proof, before a slow method."""

    @property
    def can_converge(self) -> bool:
        """Whether its family grows exact with the order, for an LTI plant with one constant delay."""
        return self.layout is Layout.DENSE and not self.is_opening

    @property
    def is_decoupled(self) -> bool:
        return self.surrogate is not None and self.surrogate.is_decoupled

    def rules(self, loop: Loop) -> dict[str, tuple[Rule, ...]]:
        steep = [u.name for u in loop.plant.uncertainties if u.steepness] if self.slope_rules else []
        return dict(self.multipliers) | dict.fromkeys(steep, self.slope_rules)

    def __str__(self) -> str:
        lists = {name: ", ".join(m.name for m in multipliers) for name, multipliers in self.multipliers}
        if len(set(lists.values())) > 1:
            lists = {"": "; ".join(f"{name}: {text}" for name, text in lists.items())}
        parts = [next(iter(lists.values()), ""), f"degree {self.degree}"]
        if self.mean_degree > 2:
            parts.append("also in the means")
        if self.layout is not Layout.DENSE:
            parts.append("signal by signal" if self.is_decentralised else self.layout)
        if self.parameter_degree > 1:
            parts.append(f"degree {self.parameter_degree} in the parameters")
        if self.enclosing is not Enclosing.FUNCTIONS:
            parts.append(f"{self.enclosing.name.lower()} in sectors")
        if self.slope_rules:
            parts.append("slope bounds")
        if self.surrogate:
            parts.append(self.surrogate.label)
        return ", ".join(filter(None, parts))


def storage_shapes(extended: Field, method: Method) -> Iterator[Poly]:
    """The polynomials of which the storage function is a combination."""
    scheduled = [name for name in extended.plant.parameters if name in extended.schedule]
    in_parameters = [Poly.monomial(m) for m in monomials(scheduled, 0, method.parameter_degree)]
    factors: dict[tuple[Monomial, bool], list[Poly]] = {}
    for monomial in _state_monomials(extended, method):
        lengths = tuple(sorted(extended.masses[name] for name in monomial if name in extended.masses))
        key = (lengths, len(lengths) == len(monomial))
        if key not in factors:
            factors[key] = [a * b for a in _delay_factors(extended, *key) for b in in_parameters]
        yield from (Poly.monomial(monomial) * factor for factor in factors[key])


def _delay_factors(extended: Field, lengths: Monomial, only_means: bool) -> list[Poly]:
    """How a term may depend on the delays, with the dissipation inequality staying affine in each."""
    options = []
    # Each delay that a term may depend on freely doubles its unknowns.
    is_crowded = sum(bool(constraint.schedule) for constraint in extended.constraints.values()) > 2
    for constraint in extended.constraints.values():
        own = tuple(name for name in lengths if name in constraint.schedule)
        shares = [Poly.variable(name) for name in constraint.schedule]
        if constraint.storage_degree > 1:
            powers = range(1 if own else 0, constraint.storage_degree + 1)
            options.append([shares[0] ** power for power in powers])
        elif own:
            options.append([Poly.monomial(set(own))])
            if len(shares) > 1 and only_means and len(own) == len(lengths) == 2 and own[0] == own[1]:
                options[-1].append(Poly.monomial(own))
        elif is_crowded and lengths:
            continue
        elif len(shares) == 1:
            lower, upper = constraint.ranges[next(iter(constraint.schedule))]
            options.append([ONE] if lower == upper else [upper - shares[0], shares[0] - lower])
        elif shares:
            options.append(shares)
    return [math.prod(choice, start=ONE) for choice in product(*options)]


def _state_monomials(extended: Field, method: Method) -> list[Monomial]:
    means = {name for constraint in extended.constraints.values() for name in constraint.means}
    states = set(extended.states)
    # The groups of states whose products reach the full degree, and those whose products are quadratic.
    high, low = [states], [states]
    if method.is_decoupled:
        high = low = independent_groups(extended)
    elif method.layout is Layout.SPARSE:
        high, low = coupled(extended), list(near_the_ports(extended, method.is_decentralised))
    elif method.layout is Layout.SEPARABLE:
        high = [{state} for state in states]
    found = {monomial for group in low for monomial in monomials(group, 2, 2)}
    for group in high:
        found.update(monomials(group, 2, min(method.mean_degree, method.degree)))
        found.update(monomials(group - means, 2, method.degree))
    return sorted(found, key=lambda monomial: (len(monomial), monomial))
