"""Pictures of many answers in a row: a gain curve, a margin chart, and the steps of one search."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from sosdelay.analysis.results import GainResult, MarginResult, Result
from sosdelay.errors import ModelError
from sosdelay.plot.arguments import results_of, standing
from sosdelay.plot.canvas import axes, legend, literal
from sosdelay.poly import Number

_OTHER_SIDE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
_INSET = 0.03  # Of the axes' height, so that a marker at an edge is drawn whole.


def gain(
    results: Iterable[GainResult],
    *,
    label: str | None = None,
    lower_bound: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The certified L2 gain against the delay, above its lower bound.

    Parameters
    ----------
    results : sequence of results
        From `gain_curve`. A delay with no certified gain is a cross on the top edge.
    label : str, optional
        Names the curve in the legend. A curve that rests on assumptions is marked as conditional.
    lower_bound : bool
        Whether to draw the lower bound, where one is known.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = results_of(results, GainResult, "gain_curve")
    points = sorted((r.delay, r.gain, r.lower_bound) for r in results)
    delays, gains, floors = np.array(points).T
    ax = axes(ax, "delay (s)", "L2 gain")
    (line,) = ax.plot(delays, _known(gains), ".-", label=_curve_label(label, results))
    _on_edge(ax, delays[gains == math.inf], 1, "x", line.get_color(), "no gain certified")
    if lower_bound and floors.any():
        ax.plot(delays, _known(floors), label="lower bound", **_OTHER_SIDE)
    return legend(ax)


def margin(
    values: Iterable[Number],
    results: Iterable[MarginResult],
    *,
    name: sp.Symbol | str = "parameter",
    label: str | None = None,
    upper_bound: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The certified delay margin against a parameter, below its upper bound.

    Parameters
    ----------
    values, results : sequences
        What `margin_chart` took, and what it returned. An infinite margin is a triangle on the top edge,
        and no margin at all a cross on the bottom edge.
    name : str or sympy.Symbol
        Labels the parameter's axis.
    label : str, optional
        Names the curve in the legend. A curve that rests on assumptions is marked as conditional.
    upper_bound : bool
        Whether to draw the upper bound, where one is known.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = results_of(results, MarginResult, "margin_chart")
    try:
        points = sorted((float(v), r.margin, r.upper_bound) for v, r in zip(values, results, strict=True))
    except (TypeError, ValueError):
        raise ModelError(
            f"values is {values!r}; give a number for each of the {len(results)} results"
        ) from None
    places, margins, ceilings = np.array(points).T
    ax = axes(ax, str(name), "delay margin (s)")
    (line,) = ax.plot(places, _known(margins), ".-", label=_curve_label(label, results))
    independent = [result for result in results if result.margin == math.inf]
    _on_edge(
        ax,
        places[margins == math.inf],
        1,
        "^",
        line.get_color(),
        _curve_label("stable for every delay", independent),
    )
    _on_edge(ax, places[margins == 0], 0, "x", line.get_color(), "no margin certified")
    if upper_bound and np.isfinite(_known(ceilings)).any():
        ax.plot(places, _known(ceilings), marker="_", label="upper bound", **_OTHER_SIDE)
    ax.update_datalim([(places[0], 0)])
    ax.autoscale_view()
    return legend(ax)


def bisection(result: Result, *, ax: Axes | None = None) -> Axes:
    """The delays that a search tried, in order, and which of them it certified.

    Parameters
    ----------
    result : result
        From `delay_margin`, or any other analysis. A trial of all delays at once is on the top edge.
        Failures of the methods that came before the final one are grey.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, Result):
        raise ModelError(f"result is a {type(result).__name__}; give what delay_margin returns")
    if not result.steps:
        raise ModelError(f"this result took no steps, so there is no search to draw: {result.reason}")
    delays = np.array([step.delay for step in result.steps])
    feasible = np.array([step.feasible for step in result.steps])
    numbers, finite = np.arange(1, len(delays) + 1), np.isfinite(delays)
    ax = axes(ax, "step", "delay (s)")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.plot(numbers, np.where(finite, delays, np.nan), color="0.8")
    # A search starts with cheap methods. Their failures say nothing about the delay.
    last = max(np.flatnonzero(feasible), default=0)
    weaker = (numbers <= last) & [step.method != result.steps[last].method for step in result.steps]
    for chosen, marker, colour, label in (
        (feasible, "o", "C0", standing([result]) if result else "solved, but not verified"),
        (~feasible & weaker, "+", "0.5", "an earlier, cheaper method fails"),
        (~feasible & ~weaker, "x", "C3", "not shown"),
    ):
        if (shown := chosen & finite).any():
            ax.plot(numbers[shown], delays[shown], marker, color=colour, label=label)
        _on_edge(ax, numbers[chosen & ~finite], 1, "^", colour, f"every delay: {label}")
    if isinstance(result, MarginResult):
        if 0 < result.margin < math.inf:
            ax.axhline(result.margin, color="C0", linewidth=1, label=f"margin, {result.margin:.15g} s")
        if result.upper_bound < math.inf:
            ax.axhline(result.upper_bound, label=f"upper bound, {result.upper_bound:.6g} s", **_OTHER_SIDE)
    return legend(ax)


def _curve_label(label: str | None, results: Sequence[Result]) -> str:
    word = standing(results)
    if label is None or label == "certified":
        return word
    return literal(label if word == "certified" else f"{label} (conditional)")


def _known(bounds: np.ndarray) -> np.ndarray:
    """Zero and infinity say nothing that a curve can show, so they become gaps."""
    return np.where((bounds > 0) & (bounds < math.inf), bounds, np.nan)


def _on_edge(
    ax: Axes, places: Sequence[float] | np.ndarray, edge: int, marker: str, colour: ColorType, label: str
) -> None:
    """Marks just inside the bottom (0) or the top (1) of the axes, which stay there at any scale."""
    if len(places):
        heights, transform = [abs(edge - _INSET)] * len(places), ax.get_xaxis_transform()
        ax.plot(places, heights, marker, color=colour, label=label, transform=transform)
        ax.margins(y=0.12)
