"""One step of the default ladder, and the multipliers that it puts on each kind of delay."""

from dataclasses import dataclass

from sosdelay.iqc.multipliers import LAG_POLE
from sosdelay.poly.numbers import short
from sosdelay.proof.constraints.base import Rule
from sosdelay.proof.constraints.energy import Pi1Rule, Pi4Rule
from sosdelay.proof.constraints.interval import IntervalRule
from sosdelay.proof.constraints.lag import LagRule
from sosdelay.proof.constraints.legendre import LegendreRule, WirtingerRule
from sosdelay.proof.constraints.moving import MovingRule
from sosdelay.proof.constraints.sampled import SampledRule
from sosdelay.proof.loop import Channel
from sosdelay.proof.timing import DelayKind, DelayLine

MAX_SAMPLED_ORDER = 4  # A sampling interval is short beside the plant's own dynamics.


@dataclass(frozen=True)
class Rung:
    order: int
    degree: int = 2
    lags: tuple[int, ...] = ()
    rich: bool = False
    """Whether the storage function has its whole degree in the means too."""
    parameter_degree: int = 1
    any_rate: bool = False
    """Whether to ignore the bound on a varying delay's rate."""
    moving: bool = False
    """Whether a delay with a rate below 1 gets weights that move with it."""
    slope_poles: tuple[float, ...] | None = None
    """Of the Zames-Falb multipliers, in units of one over the time scale; ``None`` for sectors alone."""


def bounded_multipliers(channel: Channel, rung: Rung, time_scale: float) -> tuple[Rule, ...]:
    ignores_rate = rung.any_rate and not channel.delay.is_constant
    # The means must span the weight of each integral, with some to spare.
    order = rung.order + max((len(each.weight) - 1 for each in channel.integrals), default=0)
    window: Rule = WirtingerRule(order) if ignores_rate else LegendreRule(order)
    if rung.moving and channel.delay.kind is DelayKind.SLOW:
        window = MovingRule(order)
    if channel.delay.kind is DelayKind.HOLD:
        window = SampledRule(min(order, MAX_SAMPLED_ORDER))
    lags = [LagRule(short(LAG_POLE / (time_scale * slowness))) for slowness in rung.lags]
    nonlinear = max(signal.degree(channel.coordinates) for signal in channel.u) > 1
    return (window, *lags, *(unbounded_multipliers(channel, rung, time_scale) if nonlinear else ()))


def above_zero(rule: Rule, delay: DelayLine) -> Rule:
    """The rule to use in its place where the delay is known to stay above a positive value."""
    ignores_rate = isinstance(rule, WirtingerRule) or delay.kind is DelayKind.FREE
    return IntervalRule(rule.order) if isinstance(rule, LegendreRule) and ignores_rate else rule


def unbounded_multipliers(channel: Channel, rung: Rung, time_scale: float) -> tuple[Rule, ...]:
    """For a delay with no upper bound: its energy, and that of its monomials as far as the degrees need."""
    if channel.delay.energy_gain is None:
        return ()
    energy = Pi1Rule if channel.delay.is_constant else Pi4Rule
    degree = max(rung.degree // 2, *(signal.degree(channel.coordinates) for signal in channel.u))
    multipliers: list[Rule] = [energy()]
    if degree > 1:
        multipliers.append(energy(min(degree, 6)))
    return tuple(multipliers)
