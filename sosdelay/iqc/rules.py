"""From the multipliers that users hold to the rules that the checker runs, and back."""

from collections.abc import Callable

from sosdelay.iqc.custom import Custom
from sosdelay.iqc.multipliers import Multiplier, Popov, SpectralFactor, ZamesFalb
from sosdelay.iqc.named import NAMED, plain_name, resolve
from sosdelay.iqc.scaled import Scaled
from sosdelay.proof.constraints.base import Rule, Setting
from sosdelay.proof.constraints.registry import RULES

_PUBLIC: dict[str, type[Multiplier]] = NAMED | {
    each.kind: each for each in (SpectralFactor, Scaled, Custom, Popov, ZamesFalb)
}


def read_multiplier(given: object) -> Multiplier:
    """The multiplier that an object or a name stands for, a name such as ``"scaled pi1"`` included."""
    if isinstance(given, str):
        first, _, rest = plain_name(given).partition("-")
        if first == Scaled.kind and rest:
            return Scaled(rest)
    return resolve(given)


def rule_of(multiplier: Rule) -> Rule:
    """The checker's own rule with these settings. A user's subclass stays as it is, and so an assumption."""
    if type(multiplier) not in _PUBLIC.values():
        return multiplier
    return RULES[multiplier.kind](**_settings(multiplier, rule_of))


def multiplier_of(rule: Rule) -> Multiplier:
    if isinstance(rule, Multiplier):
        return rule
    return _PUBLIC[rule.kind](**_settings(rule, multiplier_of))


def _settings(rule: Rule, convert: Callable[[Rule], Rule]) -> dict[str, Setting]:
    return {key: convert(item) if isinstance(item, Rule) else item for key, item in rule.settings().items()}
