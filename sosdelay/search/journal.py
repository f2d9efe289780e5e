"""The course of one analysis: its time limit, its steps, and their display."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

from sosdelay.clock import Clock, OutOfTime


@dataclass(frozen=True)
class Step:
    """One attempt of a search: the far end of the delays that were tried, and how it went."""

    delay: float
    feasible: bool
    method: str
    seconds: float


Progress: TypeAlias = bool | Callable[[Step], object] | None


class Journal:
    def __init__(self, limit: float, progress: Progress) -> None:
        self._limit, self._progress = limit, progress
        self._report: Callable[[Step], object] = lambda step: None
        self.clock = Clock(limit)
        self.steps: list[Step] = []
        self.stopped: OutOfTime | KeyboardInterrupt | None = None
        """What ended the search early, if anything did."""

    def restart(self) -> None:
        self.clock.restart(self._limit)
        self.steps, self.stopped = [], None

    def add(self, step: Step) -> None:
        self.steps.append(step)
        self._report(step)

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Shows progress, and ends the block early when time is up or the user interrupts."""
        with _reporter(self._progress) as self._report:
            try:
                yield
            except (OutOfTime, KeyboardInterrupt) as stop:
                self.stopped = stop


@contextmanager
def _reporter(progress: Progress) -> Iterator[Callable[[Step], object]]:
    """What to call with each step: the user's function, or a line on stderr that appears after a moment."""
    if callable(progress):
        yield progress
        return
    if not progress:
        yield lambda step: None
        return
    from tqdm import tqdm

    columns, rows = shutil.get_terminal_size()  # tqdm by itself shows nothing where a terminal has no size.
    layout = "{elapsed}, {n} solves: {desc}"
    with tqdm(bar_format=layout, delay=0.5, leave=False, miniters=1, ncols=columns - 1, nrows=rows) as bar:

        def show(step: Step) -> None:
            verdict = "holds" if step.feasible else "not shown"
            bar.set_description_str(f"delay {step.delay:.5g} {verdict} ({step.method})", refresh=False)
            bar.update()

        yield show
