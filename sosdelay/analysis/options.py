"""Reading the arguments that analyses share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, TypedDict

from sosdelay.analysis.results import Step
from sosdelay.certificate.record import Box
from sosdelay.errors import ModelError
from sosdelay.iqc.base import Multiplier
from sosdelay.iqc.registry import resolve
from sosdelay.model.operators import Delay, rate_of
from sosdelay.model.plant import Plant
from sosdelay.poly import Q, exact, exact_bound


class Options(TypedDict, total=False):
    """The keywords that every analysis takes. Left out, or ``None``, each is chosen to suit the system."""

    multipliers: Any
    """Objects from ``sd.iqc`` or their short names, for every delay; or a dict of such lists by operator."""
    degree: int | None
    """Of the storage function."""
    radius: Any
    """Makes the claim regional: it holds while the state stays this close to the equilibrium."""
    solver: str | None
    progress: bool | Callable[[Step], object] | None
    """True shows a bar on stderr. A function is called with each step."""
    time_limit: Any
    """Seconds, after which the best result so far is certified and returned."""


def check_keywords(options: Mapping[str, Any]) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        known = get_close_matches(name, Options.__annotations__, 1) or Options.__annotations__
        raise ModelError(f"{name} is not an option; did you mean {' or '.join(known)}?")


def positive(value: Any, what: str) -> Q:
    if (number := exact(value, what)) <= 0:
        raise ModelError(f"{what} is {value}; give a positive number")
    return number


def tolerance(tol: Any) -> float:
    if not 1e-9 <= float(positive(tol, "tol")) <= 0.5:
        raise ModelError(f"tol is {tol}; give a relative tolerance between 1e-9 and 0.5")
    return float(tol)


def wants_gain(plant: Plant, finite_gain: Any) -> bool:
    possible = bool(plant.inputs and plant.outputs)
    if finite_gain not in (None, True, False):
        raise ModelError(f"finite_gain is {finite_gain!r}; give True, False or None")
    if finite_gain and not possible:
        raise ModelError(
            "a gain needs inputs and outputs, and this system lacks them; pass inputs= and outputs="
        )
    return possible if finite_gain is None else bool(finite_gain)


def delay_box(plant: Plant, delay: Any) -> Box:
    """A number, a pair, or a dict of either, as an interval for each delay."""
    names = [each.name for each in plant.delays]
    if not isinstance(delay, Mapping):
        _interval(Delay(), delay)
        delay = dict.fromkeys(names, delay)
    given = {key.name if isinstance(key, Delay) else key: value for key, value in delay.items()}
    if given.keys() != set(names):
        raise ModelError(f"delay names {list(given)}, and the system's delays are {names}; give each a value")
    return {each.name: _interval(each, given[each.name]) for each in plant.delays}


def _interval(delay: Delay, value: Any) -> tuple[Q, Q | None]:
    what = f"the delay {delay.name}"
    is_pair = isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0
    if is_pair and len(value) != 2:
        raise ModelError(f"{what} is {value!r}; give a number or a pair (lower, upper)")
    lower, upper = (exact_bound(end, what) for end in (value if is_pair else (value, value)))
    if is_pair and (lower is None or (upper is not None and lower > upper)):
        raise ModelError(f"{what} is {value!r}; give a finite lower end first")
    from_zero = lower is None or (rate_of(delay) != 0 and not is_pair)
    return (lower if lower and not from_zero else Q(0)), upper


def given_multipliers(plant: Plant, given: Any) -> dict[str, tuple[Multiplier, ...]]:
    """By the name of the delay or uncertainty. A delay that is missing is left to the library."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        multipliers = _multiplier_list(given)
        return {delay.name: multipliers for delay in plant.delays}
    found: dict[str, tuple[Multiplier, ...]] = {}
    for key, value in given.items():
        names = [d.name for d in plant.delays if key in (d, d.name)]
        names += [u.name for u in plant.uncertainties if getattr(key, "_token", None) == u.operator._token]
        if not names:
            raise ModelError(f"multipliers names {key!r}, which is not in the system; use the same object")
        found |= dict.fromkeys(names, _multiplier_list(value))
    return found


def _multiplier_list(given: Any) -> tuple[Multiplier, ...]:
    items = given.split(",") if isinstance(given, str) else given if hasattr(given, "__iter__") else [given]
    multipliers = tuple(dict.fromkeys(map(resolve, items)))
    if not multipliers:
        raise ModelError("multipliers is empty; name some, or leave it out to have them chosen")
    return multipliers
