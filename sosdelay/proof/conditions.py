"""The polynomial inequalities behind every claim. docs/proofs.md states the theorem that joins them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sosdelay.errors import ModelError
from sosdelay.poly import ONE, Poly, Q, quadratic, total
from sosdelay.proof.constraints.base import Reach
from sosdelay.proof.field import Field

GAIN, LEVEL = "squared gain", "level"
"""The names of the two scalar weights that a claim reads."""


@dataclass(frozen=True)
class Condition:
    """``poly >= 0`` wherever each polynomial of ``domain`` is, and each bounded variable is in its range."""

    name: str
    poly: Poly
    domain: dict[str, Poly] = field(default_factory=dict)
    exceeds: Sequence[str | None] = ()
    """``poly`` must exceed a multiple of an even power of each of these; ``None`` is the number one."""


def _square(polys: Sequence[Poly]) -> Poly:
    return total(poly * poly for poly in polys)


def _variables(names: Sequence[str]) -> list[Poly]:
    return [Poly.variable(name) for name in names]


def dissipativity(extended: Field, storage: Poly, radius: Poly | None) -> Iterator[Condition]:
    """Stability, and a gain if the plant has inputs. With ``radius``, while the state is in that ball."""
    plant = extended.plant
    region = {} if radius is None else _region(extended, radius, forced=True)
    for name, denominator in (("dynamics", plant.denominator), ("outputs", plant.output_denominator)):
        if denominator != ONE:
            yield Condition(f"denominator of the {name}", denominator, exceeds=[None])
    for label, constraint in extended.constraints.items():
        for name, lemma in constraint.lemmas.items():
            yield Condition(f"{label} {name}", lemma)
    yield Condition("positivity", storage + extended.terminal, region, plant.states)

    spent = extended.supply
    if plant.inputs:
        spent -= extended.weights.psd(GAIN, 1)[0][0] * _square(_variables(plant.inputs))
    change = extended.derivative(storage) + spent * plant.denominator
    slack = -change * plant.output_denominator**2 - _square(plant.outputs) * plant.denominator
    rough = [name for name in extended.loop.rough if name not in extended.relations]
    yield Condition("dissipation", slack, region, (*plant.states, *rough))


def containment(
    extended: Field, storage: Poly, level: Poly, radius: Poly, start: Poly
) -> Iterator[Condition]:
    """No history within ``start`` passes the level, and the ball's boundary lies above it."""
    region = _region(extended, radius, forced=True)
    yield Condition("exit", storage + extended.terminal - level, region | {"edge": -region["ball"]}, [None])

    history, initial = _region(extended, start, forced=False), [storage]
    for reach in _reaches(extended).values():
        initial[0] = initial[0].substitute(reach.start)
        for cost in reach.costs:
            # Each integral is bounded by its worst integrand, so each gets its own copy of the signals.
            copies = [extended.names.fresh("past") for _ in cost.signals]
            initial.append(cost.length * quadratic(cost.weight, _variables(copies)))
            for copy, signal in zip(copies, cost.signals):
                history[copy] = _bound(extended, signal, start) ** 2 - Poly.variable(copy) ** 2
    yield Condition("history", level - total(initial), history)


def settling_growth(extended: Field, radius: Q) -> Q:
    """How much a history can grow before the state's derivative is bounded over a whole window.

    That takes the longest delay, and Gronwall's inequality limits the growth. It is 1 if no
    constraint contains a derivative.
    """
    reaches = _reaches(extended).values()
    if not any(reach.smooth for reach in reaches):
        return Q(1)
    if any(reach.starts_at_a_sample for reach in reaches):
        raise ModelError(
            "sampled:N gives no bound on histories beside derivative terms; use wirtinger:N for the Hold"
        )
    plant = extended.plant
    speeds = (
        _bound(extended, f, Poly.of(radius)) * (1 / plant.scale(x))
        for x, f in zip(plant.states, plant.dynamics)
    )
    speed = total(speeds).constant
    longest = max(window.upper.constant for window in extended.windows if window.upper is not None)
    steps = int((8 * longest * speed / radius).ceil())
    if steps > 4000:
        raise ModelError("the plant is too fast beside its delay for a history bound with derivative terms")
    return Q(8, 7) ** steps  # 8 / 7 exceeds exp(1 / 8)


def _bound(extended: Field, signal: Poly, radius: Poly) -> Poly:
    bound = extended.loop.bound(signal, radius, forced=False)
    if bound is None:
        raise ModelError(
            f"{signal} has a part that no radius bounds: the output of a NormBounded, or a neutral signal "
            "whose delayed terms add up to 1 or more; drop radius"
        )
    return bound


def _reaches(extended: Field) -> dict[str, Reach]:
    reaches = {}
    for label, constraint in extended.constraints.items():
        if constraint.reach is None:
            raise ModelError(
                f"the multiplier {label} gives no bound on histories, which radius needs; "
                "use legendre:N, lag, pi1 or pi4 on a finite delay"
            )
        reaches[label] = constraint.reach
    return reaches


def _region(extended: Field, radius: Poly, forced: bool) -> dict[str, Poly]:
    """What holds while the state has been within ``radius`` for a whole window."""
    limits = {
        f"limit of {name}": (Poly.variable(name) ** 2, form)
        for channel in extended.loop.channels
        for name, form in channel.coordinates.items()
    }
    for label, reach in _reaches(extended).items():
        limits |= {f"limit {k} of {label}": limit for k, limit in enumerate(reach.limits, 1)}
    plant = extended.plant
    region = {
        "ball": radius * radius - _square([Poly.variable(x) * (1 / plant.scale(x)) for x in plant.states])
    }
    for name, (poly, signal) in limits.items():
        if (bound := extended.loop.bound(signal, radius, forced)) is not None:
            region[name] = bound * bound - poly
    return region
