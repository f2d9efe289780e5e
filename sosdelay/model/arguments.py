"""Reading the values that users give for named things: delays, states, inputs and parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.poly import Number

T = TypeVar("T")

# A dict's type of key must match exactly, so no union can stand for "names, symbols or operators".
Keyed: TypeAlias = Mapping[Any, T]
"""A dict whose keys are names, or the objects that they name."""

_Scalar: TypeAlias = Number | Callable[[float], Number]
_Vector: TypeAlias = ArrayLike | Number | Sequence[_Scalar] | Keyed[_Scalar]
Course: TypeAlias = _Vector | Callable[[float], _Vector]
"""Values over time: a number, a vector or a dict of them, or functions of t that give those."""


def by_name(
    given: Any, names: Sequence[str], what: str, defaults: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """A value for each name, from a dict keyed by names or named objects, or from one value for all."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    values = dict(defaults or {})
    for key, value in given.items():
        if (name := str(getattr(key, "name", key))) not in names:
            raise ModelError(
                f"{what} names {key!r}, but the system has {', '.join(names) or 'none'}; remove it"
            )
        values[name] = value
    if missing := [name for name in names if name not in values]:
        raise ModelError(f"{what} has no value for {missing[0]}; give one")
    return {name: values[name] for name in names}


def signal(
    given: Any, names: Sequence[str], what: str, defaults: Mapping[str, Any] | None = None
) -> Callable[[float], np.ndarray]:
    """A vector function of time, from a number, a vector, a dict by name, or callables that give those."""

    def at(t: float) -> np.ndarray:
        value = given(t) if callable(given) and not hasattr(given, "free_symbols") else given
        entries = (
            list(by_name(value, names, what, defaults).values()) if isinstance(value, Mapping) else value
        )
        if isinstance(entries, list | tuple):
            entries = [e(t) if callable(e) and not hasattr(e, "free_symbols") else e for e in entries]
        try:
            vector = np.asarray(entries, float)
        except (TypeError, ValueError):
            vector = np.array(math.nan)
        vector = vector.ravel() if vector.ndim else vector.repeat(len(names))
        if len(vector) != len(names) or not np.isfinite(vector).all():
            raise ModelError(
                f"{what} is {entries!r} at t = {t:g}; give a finite number, or a function of t that "
                f"returns one, for each of: {', '.join(names) or 'none'}"
            )
        return vector

    parts = given.values() if isinstance(given, Mapping) else given
    parts = list(parts) if isinstance(given, Mapping | list | tuple) else [given]
    first = at(0.0)
    return at if any(map(callable, parts)) else lambda t: first
