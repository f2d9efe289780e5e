"""The paper's result figures, drawn from our results with the published points on top."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sosdelay import iqc, plot
from sosdelay.analysis.results import GainResult, MarginResult
from sosdelay.paper import published
from sosdelay.plot.canvas import CIRCLE, legend

_THEIRS: dict[str, Any] = {"markerfacecolor": "none", "color": "0.25"}
_AUTHORS = "Pfifer and Seiler"


def draw(
    small_circle: MarginResult,
    curves: Mapping[str, Sequence[GainResult]],
    charts: Mapping[str, Mapping[float, MarginResult]],
    gains: Sequence[Mapping[str, Any]],
) -> dict[str, Figure]:
    """Each figure, by the stem of its file."""
    names = "bode-cover", "small-circle", "nyquist-circles", "gain", "milling"
    figures = {name: Figure((6.4, 4.2), layout="constrained") for name in names}
    bode, small, nyquist, gain, milling = (figure.add_subplot() for figure in figures.values())
    plot.cover("pi2-printed", ax=bode).set_title("The printed weight phi over the shifted delay")
    plot.circles(["pi1", iqc.ideal_pi2, iqc.ideal_pi3], omega=1, delay=1, ax=small)
    _nyquist(nyquist, small_circle)
    _gain(gain, curves, gains)
    _milling(milling, charts)
    return figures


def _nyquist(ax: Axes, result: MarginResult) -> None:
    omega, delay = published.CRITICAL_FREQUENCY, published.MARGINS["linear, pi3"]
    if result:
        plot.circles(result, omega, ax=ax)
    theirs = iqc.Combination((weight, name) for name, weight in published.WEIGHTS.items())
    disk = iqc.region_at(theirs, omega, delay)
    edge = disk.centre + disk.radius * CIRCLE[:-1:15]
    ax.plot(edge.real, edge.imag, "o", label=f"with the weights of\n{_AUTHORS}", **_THEIRS)
    legend(ax, beside=True)


def _gain(ax: Axes, curves: Mapping[str, Sequence[GainResult]], rows: Sequence[Mapping[str, Any]]) -> None:
    for kind, curve in curves.items():
        plot.gain(curve, label=f"{kind}, pi1 and pi3-printed", lower_bound=False, ax=ax)
    truth = np.array([(row["delay"], row["computed"]) for row in rows if row["curve"] == "true"])
    ax.plot(*truth.T, color="C2", label="linear, true gain")
    theirs = np.array([(row["delay"], row["published"]) for row in rows])
    ax.plot(*theirs.T, "o", label=_AUTHORS, **_THEIRS)
    ax.set(yscale="log", title="Gain of the first example")
    legend(ax)


def _milling(ax: Axes, charts: Mapping[str, Mapping[float, MarginResult]]) -> None:
    for name, chart in charts.items():
        plot.margin(
            chart,
            chart.values(),
            name="cutting stiffness k",
            label=f"pi1 and {name}",
            upper_bound=False,
            ax=ax,
        )
    stiffness, *margins, zhang = np.array(published.MILLING[1:]).T
    ax.plot(stiffness, np.transpose(margins), "o", label=_AUTHORS, **_THEIRS)
    ax.plot(stiffness, zhang, "s", label="their figures for Zhang et al. (2002)", **_THEIRS)
    ax.set(ylim=(0, 2))
    ax.set_title("Delay margin of the milling cutter", pad=10)
    legend(ax)
