"""Many analyses at once, here or on an executor. One failed point loses no other."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from sosdelay import solvers
from sosdelay.analysis.gain import gain_at, gain_question, l2_gain
from sosdelay.analysis.margin import delay_margin
from sosdelay.analysis.options import check_keywords, delay_box
from sosdelay.analysis.question import longest
from sosdelay.analysis.results import GainResult, MarginResult, Result
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.status import Status

R = TypeVar("R", bound=Result)


def gain_curve(
    system: System,
    delays: Iterable[Any],
    *,
    executor: Executor | None = None,
    energy: Any = None,
    **options: Any,
) -> list[GainResult]:
    """`l2_gain` at each of ``delays``, with the same options.

    Parameters
    ----------
    executor : concurrent.futures.Executor, optional
        Runs the points, for example a process pool or ``client.get_executor()`` of Dask. Without one
        they run here and share their compiled programs. A point that raises is ``inconclusive``.
    """
    question = gain_question(system, energy, options)  # type: ignore[arg-type]
    _check_executor(executor)
    delays = _listed(delays, "delays")
    failures = [partial(GainResult, delay=longest(delay_box(question.plant, delay))) for delay in delays]

    def here(delay: Any) -> GainResult:
        question.restart()
        return gain_at(question, delay)

    def start(delay: Any) -> Callable[[], GainResult]:
        if executor is None:
            return partial(here, delay)
        return executor.submit(l2_gain, system, delay, energy=energy, **options).result

    return _gather(start, delays, failures)


def margin_chart(
    make_system: Callable[[Any], System],
    values: Iterable[Any],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[MarginResult]:
    """`delay_margin` of ``make_system(value)`` for each of ``values``, with the same options.

    Parameters
    ----------
    make_system : callable
        It is called in this process, so it may be a lambda.
    executor : concurrent.futures.Executor, optional
        As for `gain_curve`.
    """
    check_keywords(
        {key: value for key, value in options.items() if key not in ("bounds", "tol", "finite_gain")}
    )
    solvers.require(options.get("solver") or "auto")
    if not callable(make_system):
        raise ModelError(
            f"make_system is a {type(make_system).__name__}; give a function that returns a System"
        )
    _check_executor(executor)
    values = _listed(values, "values")

    def start(value: Any) -> Callable[[], MarginResult]:
        job = partial(delay_margin, make_system(value), **options)
        return job if executor is None else executor.submit(job).result

    return _gather(start, values, [MarginResult] * len(values))


def _check_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor is {executor!r}; give one such as concurrent.futures.ProcessPoolExecutor()"
        )


def _listed(values: Any, what: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"{what} is {values!r}; give a list")
    return list(values)


def _gather(start: Callable[[Any], Callable[[], R]], points: list[Any], failures: list[Any]) -> list[R]:
    """Start every point, then wait for each. An error at either stage becomes that point's result."""

    def guarded(action: Callable[[], Any]) -> Any:
        try:
            return action()
        except Exception as error:
            return error

    waiting = [guarded(partial(start, point)) for point in points]
    outcomes = [wait if isinstance(wait, Exception) else guarded(wait) for wait in waiting]
    return [
        failure(
            status=Status.INCONCLUSIVE, reason=f"this point failed with {type(outcome).__name__}: {outcome}"
        )
        if isinstance(outcome, Exception)
        else outcome
        for outcome, failure in zip(outcomes, failures)
    ]
