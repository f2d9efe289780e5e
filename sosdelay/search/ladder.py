"""The default methods for a plant, from cheap to rich."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sosdelay.errors import ModelError
from sosdelay.iqc.multipliers import Multiplier
from sosdelay.iqc.rules import rule_of
from sosdelay.poly import Q
from sosdelay.poly.numbers import short
from sosdelay.proof.constraints.base import Rule
from sosdelay.proof.constraints.energy import Pi1Rule
from sosdelay.proof.constraints.jensen import JensenRule
from sosdelay.proof.constraints.legendre import LegendreRule
from sosdelay.proof.constraints.monotone import PopovRule, ZamesFalbRule
from sosdelay.proof.constraints.paper import Pi3Rule
from sosdelay.proof.constraints.scaled import ScaledRule
from sosdelay.proof.field import Field, exact_windows
from sosdelay.proof.loop import Channel, Loop
from sosdelay.proof.timing import DelayKind
from sosdelay.search.method import Method
from sosdelay.search.rung import Rung, bounded_multipliers, unbounded_multipliers
from sosdelay.search.size import NoWeights
from sosdelay.search.task import Task
from sosdelay.search.terms import Enclosing

FAST, MIDDLE, SLOW = 1, 4, 16
"""How many times slower a lag filter is than the default one."""


_SLOPE_POLES = ((1.5,), (0.5, 4.0), (0.3, 1.5, 8.0))  # The loop oscillates at about 1.5 over its margin.


_ORDERS = (2, 3, 4, 6, 8, 11, 15, 20, 27, 36)
_LOW_ORDERS = 4  # Every family gets this far by itself.
_MOVING_ORDERS = (4, 5, 6)  # Below these, moving weights prove less than constant ones.
_FEW_RANGING = 2  # Each delay that ranges over an interval doubles the blocks of a Legendre method.
_FEW_ROWS = 100  # Over all those blocks, before the means. Up to here the Legendre method is quick.


@dataclass(frozen=True)
class Needs:
    """What a question asks of the ladder, beyond the structure of the loop."""

    regional: bool
    has_slopes: bool
    time_scale: float
    unbounded: Collection[str]
    """The delays that have no upper end."""
    ranging: Collection[str]
    """The others whose interval is more than a point."""
    order: int
    """The Legendre order that the loop's bandwidth calls for."""


def _orders(needed: int) -> list[int]:
    """The cheapest, which often proves something; one halfway; and then those that can reach the limit."""
    enough = [order for order in _ORDERS if order >= min(needed, _ORDERS[-1])]
    halfway = [order for order in _ORDERS if order <= needed / 2]
    return sorted({_ORDERS[0], *halfway[-1:], *enough})


def rungs(loop: Loop, degree: int | None, needs: Needs) -> list[list[Rung]]:
    """Families of rungs. Within a family each rung is richer than the last."""
    regional = needs.regional
    kinds = {channel.delay.kind for channel in loop.channels}
    varying = bool(kinds - {DelayKind.CONSTANT})
    low = 1 if varying else 2
    if loop.source.is_linear and degree in (None, 2):
        orders = [1, 2, 3, 4, 6] if varying else _orders(needs.order)
        families = [[Rung(order) for order in orders]]
        if any(interval.rate is not None for interval in loop.plant.parameters.values()):
            families.append([Rung(order, parameter_degree=2) for order in orders[1:3]])
    elif regional:
        families = [
            [Rung(order, d, rich=rich) for order in (low, low + 1, low + 2)]
            for d, rich in ((2, False), (3, True), (4, False), (4, True))
            if degree in (None, d)
        ] or [[Rung(order, degree or 2) for order in (low, low + 1)]]
    else:
        families = [
            [Rung(low), Rung(low + 2)]
            if d == 2
            else [
                Rung(low, d),
                Rung(low, d, (FAST,)),
                Rung(low + 1, d, (MIDDLE,)),
                Rung(low + 2, d, (SLOW, FAST)),
            ]
            for d in ((2, 4, 6) if degree is None else (degree,))
        ]
    if needs.order > _LOW_ORDERS and not varying:
        high = min(needs.order, _ORDERS[-1])
        for family in families:
            if family[-1].order < high:
                family.append(replace(family[-1], order=high))
    if needs.has_slopes:
        base = families[0][0]
        families.insert(
            1, [replace(base, order=low + k, slope_poles=poles) for k, poles in enumerate(_SLOPE_POLES)]
        )
    if regional and DelayKind.SLOW in kinds:
        # Derivative terms shrink the history bound by orders of magnitude, so they come second.
        families.insert(0, [replace(families[0][0], order=order, moving=True) for order in _MOVING_ORDERS])
    elif DelayKind.SLOW in kinds:
        # Each order is a family, since one that gains nothing says little about the next.
        families[1:1] = [[replace(families[0][0], order=order, moving=True)] for order in _MOVING_ORDERS[1:]]
    if kinds & {DelayKind.SLOW, DelayKind.FAST}:
        # What holds for any rate is tried too, so that a tighter bound on the rate never costs margin.
        free = [Rung(order, families[0][0].degree, any_rate=True) for order in (1, 2, 3, 4)]
        families.insert(0 if kinds & {DelayKind.FAST, DelayKind.FREE} else len(families), free)
    return families


def _without_corners(loop: Loop, channel: Channel, regional: bool) -> tuple[Rule, ...]:
    """Multipliers that hold for all delays up to the largest at once. pi3 gives no bound on histories."""
    if channel.integrals or channel.delay.kind is DelayKind.HOLD:
        return ()
    if channel.delay.is_constant and not regional:
        return Pi1Rule(), Pi3Rule()
    are_states = all(signal.variables <= set(loop.plant.states) for signal in channel.v)
    return (JensenRule(),) if are_states and not loop.plant.denominator.variables else ()


def coarsened(loop: Loop, method: Method, is_global: bool) -> Method:
    """The method with the fewest filter states.

    Jensen's inequality needs none, but reads the history's derivative. That costs nothing only in a global
    claim about a linear plant, so other claims keep one Legendre mean.
    """
    multipliers, suits_jensen = dict(method.multipliers), is_global and loop.plant.is_linear
    for channel in loop.channels:
        window, *others = multipliers[channel.delay.name] or (None,)
        if isinstance(window, LegendreRule) and not channel.integrals:
            jensen = _without_corners(loop, channel, regional=True) if suits_jensen else ()
            if method.surrogate and not all(map(method.surrogate.admits, jensen)):
                jensen = ()
            multipliers[channel.delay.name] = (*(jensen or [replace(window, order=1)]), *others)
    return replace(method, multipliers=tuple(multipliers.items()), is_opening=True)


def tuned_rules(given: Mapping[str, Sequence[Multiplier]], time_scale: float) -> dict[str, tuple[Rule, ...]]:
    return {
        name: tuple(rule_of(m.tuned(time_scale)) for m in multipliers) for name, multipliers in given.items()
    }


def check_given(loop: Loop, task: Task) -> None:
    """Raise now, and not after a search, if one of the user's multipliers does not apply."""
    rules = tuned_rules(task.given, time_scale=1.0)
    extended = Field(loop, exact_windows(loop, task.box(Q(0), Q(1))), rules, NoWeights())
    for label, constraint in extended.constraints.items():
        if task.ball and constraint.reach is None:
            name, position = label.rsplit(".", 1)
            raise ModelError(
                f"{rules[name][int(position) - 1]} gives no bound on histories, which radius needs; "
                "use legendre:N, lag, pi1 or pi4"
            )


def ladder(
    loop: Loop,
    enclosing: Enclosing,
    given: Mapping[str, tuple[Multiplier, ...]],
    degree: int | None,
    needs: Needs,
) -> list[list[Method]]:
    """Families of methods."""
    time_scale, unbounded = needs.time_scale, needs.unbounded
    fixed = {
        name: tuple(rule for rule in rules if not (rule.needs_bound and name in unbounded))
        for name, rules in tuned_rules(given, time_scale).items()
    }

    def method(rung: Rung, poles: Sequence[float] = (), cornerless: Collection[str] = ()) -> Method:
        chosen = {}
        for channel in loop.channels:
            name = channel.delay.name
            choose = unbounded_multipliers if name in unbounded else bounded_multipliers
            chosen[name] = choose(channel, rung, time_scale)
            if name in cornerless:
                chosen[name] = (*_without_corners(loop, channel, needs.regional), *chosen[name][1:])
            if poles and name in unbounded and channel.delay.is_constant and len(channel.u) > 1:
                chosen[name] = (ScaledRule(Pi1Rule(), poles=[short(pole / time_scale) for pole in poles]),)
        mean_degree = rung.degree if rung.rich else 2
        slope_rules: tuple[Rule, ...] = ()
        if rung.slope_poles is not None:
            slope_rules = (
                PopovRule(),
                *(ZamesFalbRule(short(pole / time_scale)) for pole in rung.slope_poles),
            )
        multipliers = tuple((chosen | fixed).items())
        return Method(
            multipliers,
            rung.degree,
            mean_degree,
            rung.parameter_degree,
            enclosing=enclosing,
            slope_rules=slope_rules,
            is_too_coarse=needs.order > max(rung.order, _LOW_ORDERS),
        )

    steps = rungs(loop, degree, needs)
    families = [[method(rung) for rung in family] for family in steps]
    ranging = [channel for channel in loop.channels if channel.delay.name in needs.ranging]
    if len(ranging) > _FEW_RANGING:
        names = [c.delay.name for c in ranging if _without_corners(loop, c, needs.regional)]
        first = [[method(replace(rung, order=1), cornerless=names) for rung in family] for family in steps]
        rows = len(loop.plant.states) + sum(len(channel.u) for channel in ranging)
        families = first + families if 2 ** len(ranging) * rows > _FEW_ROWS else families + first
    if unbounded and loop.source.is_linear:
        # For several signals, a constant scaling can miss delay-independence that a dynamic one shows.
        families.append(
            [method(Rung(2, degree or 2), poles) for poles in ((1,), (0.3, 3), (0.1, 0.5, 2, 10))]
        )
    return [list(dict.fromkeys(family)) for family in families]
