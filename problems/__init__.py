"""Benchmarks with known answers. Each file's ``make`` builds one, as a user would."""

import ast
import difflib
import inspect
import math
import numbers
import pkgutil
from importlib import import_module, resources
from typing import TYPE_CHECKING

from sosdelay.errors import ModelError

if TYPE_CHECKING:
    from sosdelay import System

__all__ = ["describe", "load", "names"]


def names() -> list[str]:
    """The names of the bundled problems, in alphabetical order.

    Returns
    -------
    list of str
    """
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def describe(name: str) -> str:
    """One line about a bundled problem.

    Returns
    -------
    str
    """
    # Reading the file, where importing it would do, spares a listing the wait for sympy.
    source = resources.files(__name__).joinpath(f"{_module(name)}.py").read_text(encoding="utf-8")
    return str(ast.get_docstring(ast.parse(source))).splitlines()[0]


def load(name: str, /, **options: float) -> "System":
    """Build a bundled problem.

    Parameters
    ----------
    name : str
        One of `names`. Case does not matter, and ``_`` may stand for ``-``.
    **options
        The problem's own settings, such as ``k`` for ``milling`` or ``states`` for ``chain``.

    Returns
    -------
    System

    Examples
    --------
    >>> import sosdelay as sd
    >>> sd.problems.load("chain", states=3).states
    (x1, x2, x3)
    """
    make = import_module(f"{__name__}.{_module(name)}").make
    defaults = {key: parameter.default for key, parameter in inspect.signature(make).parameters.items()}
    allowed = [f"{key} ({_rule(key, value, value)[0]}; default {value})" for key, value in defaults.items()]
    for key, value in options.items():
        if key not in defaults or not _rule(key, defaults[key], value)[1]:
            raise ModelError(
                f"{name} cannot take {key}={value!r}; it takes {', '.join(allowed) or 'no options'}"
            )
    return make(**options)


def _module(name: str) -> str:
    known = names()
    if str(name).strip().lower().replace("_", "-") not in known:
        nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
        fix = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
        raise ModelError(f"there is no problem named {name!r}; {fix}")
    return name.strip().lower().replace("-", "_")


def _rule(key: str, default: object, value: object) -> tuple[str, bool]:
    """What an option must be, going by its default, and whether ``value`` is that."""
    if isinstance(default, bool):
        return "True or False", isinstance(value, bool)
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if key == "rate":
        return "zero or more, or inf", number >= 0
    if isinstance(default, int):
        return "a positive integer", isinstance(value, numbers.Integral) and number > 0
    return "a finite number", math.isfinite(number)
