"""Showing the steps of a long search."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sosdelay.analysis.results import Step


@contextmanager
def reporter(progress: Any) -> Iterator[Callable[[Step], object]]:
    """What to call with each step: the user's function, or a line on stderr that appears after a moment."""
    if callable(progress) or not progress:
        yield progress or (lambda step: None)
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
