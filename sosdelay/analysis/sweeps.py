"""Many analyses at once, here or on an executor. One failed point loses no other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TypeVar, Unpack

from sosdelay.analysis.gain import gain_at, l2_gain
from sosdelay.analysis.margin import delay_margin
from sosdelay.analysis.options import DelaySpec, FixedDelays, Options, check_keywords, delay_box, solver_name
from sosdelay.analysis.question import ask
from sosdelay.analysis.results import GainResult, MarginResult, Result
from sosdelay.errors import ModelError
from sosdelay.model.system import System
from sosdelay.poly import Number
from sosdelay.search.task import longest
from sosdelay.status import Status

R = TypeVar("R", bound=Result)
T = TypeVar("T")


def gain_curve(
    system: System,
    delays: Iterable[DelaySpec],
    *,
    executor: Executor | None = None,
    energy: Number | None = None,
    **options: Unpack[Options],
) -> list[GainResult]:
    """`l2_gain` at each of ``delays``, with the same options.

    Parameters
    ----------
    executor : concurrent.futures.Executor, optional
        Runs the points, for example a process pool or ``client.get_executor()`` of Dask. Without one
        they run here and share their compiled programs. A point that raises is ``inconclusive``.

    Returns
    -------
    list of GainResult
        One for each delay, in order.
    """
    question = ask(system, True, options, energy, gain_is_the_aim=True)
    _check_executor(executor)
    delays = _listed(delays, "delays")
    ends = [longest(delay_box(question.task.plant, delay)) for delay in delays]

    def here(delay: DelaySpec) -> GainResult:
        question.prover.restart()
        return gain_at(question, delay)

    def start(delay: DelaySpec) -> Callable[[], GainResult]:
        if executor is None:
            return partial(here, delay)
        return executor.submit(l2_gain, system, delay, energy=energy, **options).result

    return [replace(result, delay=end) for result, end in zip(_gather(GainResult, start, delays), ends)]


def margin_chart(
    make_system: Callable[[T], System],
    values: Iterable[T],
    *,
    executor: Executor | None = None,
    bounds: Sequence[Number] | None = None,
    tol: Number = 1e-3,
    finite_gain: bool | None = None,
    fixed: FixedDelays | None = None,
    **options: Unpack[Options],
) -> list[MarginResult]:
    """`delay_margin` of ``make_system(value)`` for each of ``values``, with the same options.

    Parameters
    ----------
    make_system : callable
        It is called in this process, so it may be a lambda.
    executor : concurrent.futures.Executor, optional
        As for `gain_curve`.

    Returns
    -------
    list of MarginResult
        One for each value, in order.
    """
    check_keywords(options)
    solver_name(options)
    if not callable(make_system):
        raise ModelError(
            f"make_system is a {type(make_system).__name__}; give a function that returns a System"
        )
    _check_executor(executor)
    values = _listed(values, "values")

    def start(value: T) -> Callable[[], MarginResult]:
        job = partial(
            delay_margin,
            make_system(value),
            bounds=bounds,
            tol=tol,
            finite_gain=finite_gain,
            fixed=fixed,
            **options,
        )
        return job if executor is None else executor.submit(job).result

    return _gather(MarginResult, start, values)


def _check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor is {executor!r}; give one such as concurrent.futures.ProcessPoolExecutor()"
        )


def _listed(values: Iterable[T], what: str) -> list[T]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"{what} is {values!r}; give a list")
    return list(values)


def _gather(kind: type[R], start: Callable[[T], Callable[[], R]], points: list[T]) -> list[R]:
    """Start every point, then wait for each. An error at either stage becomes that point's result."""

    def failure(error: Exception) -> R:
        return kind(
            status=Status.INCONCLUSIVE, reason=f"this point failed with {type(error).__name__}: {error}"
        )

    def started(point: T) -> Callable[[], R]:
        try:
            return start(point)
        except Exception as error:
            return partial(failure, error)

    def finished(wait: Callable[[], R]) -> R:
        try:
            return wait()
        except Exception as error:
            return failure(error)

    return [finished(wait) for wait in [started(point) for point in points]]
