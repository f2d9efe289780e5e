"""A budget of work, so that a small file cannot keep the checker busy for hours.

Work is counted in steps, before it is done. A step is about one product of two short terms. A count, and
not a clock, so that the verdict is the same on every machine.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from sosdelay.errors import TooLargeError

BASE_STEPS = 3_000_000
STEPS_PER_NUMBER = 300


@dataclass
class _Account:
    allowed: int
    spent: int = 0
    watch: Callable[[], None] | None = None


_ACCOUNT: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def _charged_to(account: _Account) -> Iterator[None]:
    token = _ACCOUNT.set(account)
    try:
        yield
    finally:
        _ACCOUNT.reset(token)


def budget(numbers: int) -> AbstractContextManager[None]:
    """Limit the work inside to what a proof with this many numbers may take."""
    return _charged_to(_Account(BASE_STEPS + STEPS_PER_NUMBER * numbers))


def watched(watch: Callable[[], None]) -> AbstractContextManager[None]:
    """No limit, but a call before each piece of work. A search keeps its deadline this way."""
    return _charged_to(_Account(sys.maxsize, watch=watch))


def is_metered() -> bool:
    return _ACCOUNT.get() is not None


def spend(steps: int) -> None:
    if (account := _ACCOUNT.get()) is None:
        return
    if account.watch:
        account.watch()
    account.spent += steps
    if account.spent > account.allowed:
        raise TooLargeError(
            f"checking it needs more than the {account.allowed:,} steps that a certificate of its size may "
            "take; prove the claim again, with a lower degree or order"
        )
