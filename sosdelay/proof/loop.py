"""The plant with its delays pulled out: the fewest signals that need delaying, and the loop shift."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sosdelay.poly import ONE, ZERO, Monomial, Names, Poly, Q, sqrt_up, total
from sosdelay.poly.linalg import linear_forms, span
from sosdelay.proof.operators import Echo
from sosdelay.proof.plant import Plant
from sosdelay.proof.timing import DelayLine


@dataclass(frozen=True)
class Channel:
    """What passes through one delay."""

    delay: DelayLine
    coordinates: dict[str, Poly]
    """Each variable u that the plant reads from the delay, and the linear form v that goes in."""
    u: tuple[Poly, ...]
    """The polynomials in those variables that the plant uses, such as u or u**3."""
    v: tuple[Poly, ...]
    """The same polynomials, before the delay."""


class Loop:
    """A centred plant in feedback with its channels. ``w = u - v`` is the paper's loop shift."""

    def __init__(self, plant: Plant) -> None:
        plant = plant.centred
        self.source = plant
        self.taken = {*plant.sources, *(Echo(s, d).name for s in plant.sources for d in plant.delays)}
        self.taken |= plant.constants.keys()
        names = Names(self.taken)
        coordinates: dict[DelayLine, dict[str, Poly]] = {}
        renaming: dict[str, Poly] = {}
        for delay in plant.delays:
            coordinates[delay] = {}
            for group in _echo_groups(plant, delay):
                renaming |= dict.fromkeys(group, ZERO)
                for (pivot,), form in linear_forms(plant.polynomials, list(group)).items():
                    name = pivot if len(form.terms) == 1 else names.fresh(Echo("v", delay).name)
                    renaming[pivot] = Poly.variable(name)
                    coordinates[delay][name] = form.substitute(group)
                    self.taken.add(name)
        self.plant = plant.mapped(lambda poly: poly.substitute(renaming))
        self.channels = [self._channel(delay, forms) for delay, forms in coordinates.items() if forms]

    def _channel(self, delay: DelayLine, coordinates: dict[str, Poly]) -> Channel:
        undelayed = coordinates | {
            echo.name: Poly.variable(echo.source)
            for echo in self.source.echoes
            if echo.delay == delay and echo.name in self.source.ranges
        }
        used = [
            coefficient - coefficient.part(0, coordinates)
            for poly in self.plant.polynomials
            for coefficient in poly.coefficients(poly.variables - undelayed.keys()).values()
        ]
        if not delay.is_constant:
            used += map(Poly.variable, coordinates)
        order = sorted({m for poly in used for m in poly.terms}, key=lambda m: (len(m), m))
        u = tuple(span(used, order).values())
        return Channel(delay, coordinates, u, tuple(signal.substitute(undelayed) for signal in u))

    def bound(self, poly: Poly, radius: Poly, forced: bool) -> Poly | None:
        """A bound on ``|poly|`` while the state, now and in the window, is within ``radius``.

        ``None`` if there is none. Inputs are unbounded if ``forced``, and zero otherwise.
        """
        linear: dict[Monomial, Q] = {
            m: c for m, c in poly.terms.items() if len(m) == 1 and m[0] in self.plant.states
        }
        squares = ((c * self.plant.scale(name)) ** 2 for (name,), c in linear.items())
        parts = [radius * sqrt_up(sum(squares, Q(0)))]
        for monomial, c in (poly - Poly(linear)).terms.items():
            factors = [self._variable_bound(name, radius, forced) for name in monomial]
            known = [factor for factor in factors if factor is not None]
            if len(known) < len(factors):
                return None
            parts.append(math.prod(known, start=ONE) * abs(c))
        return total(parts)

    def _variable_bound(self, name: str, radius: Poly, forced: bool) -> Poly | None:
        if name in self.plant.states:
            return radius * self.plant.scale(name)
        if name in self.plant.constants:
            return Poly.of(max(map(abs, self.plant.constants[name])))
        if name in self.plant.inputs:
            return None if forced else ZERO
        if name in self.source.ranges:
            return Poly.of(max(map(abs, self.source.ranges[name].points)))
        for channel in self.channels:
            if name in channel.coordinates:
                return self.bound(channel.coordinates[name], radius, forced)
        return self.plant.operators[name].bound(lambda signal: self.bound(signal, radius, forced))


def _echo_groups(plant: Plant, delay: DelayLine) -> list[dict[str, Poly]]:
    """The delay's echoes of signals, with their sources, in the groups that may be mixed.

    A varying delay keeps the states apart, because only they are differentiable.
    """
    states: dict[str, Poly] = {}
    others: dict[str, Poly] = {}
    for echo in plant.echoes:
        if echo.delay == delay and echo.name in plant.signals:
            group = states if echo.source in plant.states and not delay.is_constant else others
            group[echo.name] = Poly.variable(echo.source)
    return [others, states]
