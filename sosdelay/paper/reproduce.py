"""``sosdelay reproduce``: compute the paper's results, and judge them against the published ones."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

import sosdelay as sd
from sosdelay import solvers
from sosdelay.analysis.results import GainResult, MarginResult
from sosdelay.paper import files, published
from sosdelay.paper.report import render

__all__ = ["render", "run"]

Row = dict[str, Any]

_GAIN_TOLERANCE = 0.03
_MILLING_SHARE = 0.99


def run(out: Path | None, solver: str, progress: bool) -> dict[str, Any]:
    """Compute the paper's table, gain curves and milling margins.

    Parameters
    ----------
    out : Path or None
        A folder for the figures, and for the numbers as CSV.
    solver : str
    progress : bool
        Whether to show a bar on stderr.

    Returns
    -------
    dict
        Strict JSON, with infinity as ``"inf"``. ``margins``, ``gains`` and ``milling`` are lists of rows.
        A row's ``agrees`` says whether it met its tolerance, and is ``None`` if it has none. The
        top-level ``agrees`` says whether all did.
    """
    solvers.require(solver)
    if out is not None:
        files.prepare(out)
    with tqdm(disable=not progress, bar_format="{elapsed}: {desc}", leave=False) as bar:
        paper = _Paper(solver, bar.set_description_str)
        tables = {"margins": paper.margins(), "gains": paper.gains(), "milling": paper.milling()}
        if out is not None:
            from sosdelay.paper.figures import draw

            bar.set_description_str("figures")
            figures = draw(paper.small_circle, paper.curves, paper.charts, tables["gains"])
            files.write(out, tables, figures)
    agrees = all(row["agrees"] is not False for rows in tables.values() for row in rows)
    strict = {name: [_strict(row) for row in rows] for name, rows in tables.items()}
    return {"source": published.SOURCE, **strict, "agrees": agrees}


def _strict(row: Row) -> Row:
    return {key: "inf" if value == math.inf else value for key, value in row.items()}


def _row(about: Row, theirs: float, ours: float, status: str, agrees: bool | None) -> Row:
    return {**about, "published": theirs, "computed": ours, "status": str(status), "agrees": agrees}


class _Paper:
    """Each method computes one table, and keeps the results that the figures need."""

    small_circle: MarginResult

    def __init__(self, solver: str, announce: Callable[[str], object]) -> None:
        self._solver, self._announce = solver, announce
        self._loops = {kind: sd.problems.load(f"{kind}-loop") for kind in ("linear", "nonlinear")}
        self.curves: dict[str, list[GainResult]] = {}
        self.charts: dict[str, dict[float, MarginResult]] = {}

    def _options(self, multiplier: str, kind: str = "linear") -> dict[str, Any]:
        degree = 4 if kind == "nonlinear" else 2
        return {"multipliers": ["pi1", multiplier], "degree": degree, "solver": self._solver}

    def margins(self) -> list[Row]:
        """Each must round to the published figure, and its repaired multiplier must give a full proof."""
        self._announce("delay margins")
        exact = sd.exact_margin(self._loops["linear"])
        return [
            self._margin("linear", "pi2"),
            self._margin("linear", "pi3"),
            _exact("exact margin", published.MARGINS["linear, exact"], exact.margin, 2),
            _exact("critical frequency, rad/s", published.CRITICAL_FREQUENCY, exact.frequency or 0, 3),
            self._margin("nonlinear", "pi3"),
        ]

    def _margin(self, kind: str, multiplier: str) -> Row:
        printed, repaired = (
            sd.delay_margin(self._loops[kind], **self._options(name, kind))
            for name in (f"{multiplier}-printed", multiplier)
        )
        if (kind, multiplier) == ("linear", "pi3"):
            self.small_circle = printed
        theirs = published.MARGINS[f"{kind}, {multiplier}"]
        method = f"pi1, {multiplier}-printed" + (", degree 4" if kind == "nonlinear" else "")
        agrees = round(printed.margin, 2) == theirs and repaired.status is sd.Status.PROVED
        row = _row({"system": kind, "method": method}, theirs, printed.margin, printed.status, agrees)
        return row | {"repaired": repaired.margin, "repaired_status": str(repaired.status)}

    def gains(self) -> list[Row]:
        rows = [
            _row(
                {"curve": "true", "delay": delay},
                theirs,
                sd.exact_gain(self._loops["linear"], delay),
                "exact",
                None,
            )
            for delay, theirs, _ in published.LINEAR_GAINS
        ]
        for kind, points in (("linear", published.LINEAR_GAINS), ("nonlinear", published.NONLINEAR_GAINS)):
            self._announce(f"{kind} gain curve")
            delays = [point[0] for point in points]
            self.curves[kind] = sd.gain_curve(self._loops[kind], delays, **self._options("pi3-printed", kind))
            for (delay, *_, theirs), result in zip(points, self.curves[kind]):
                # The last delay is next to the margin, where the slightest change moves the gain a long way.
                agrees = abs(result.gain / theirs - 1) <= _GAIN_TOLERANCE if delay < delays[-1] else None
                rows.append(_row({"curve": kind, "delay": delay}, theirs, result.gain, result.status, agrees))
        return rows

    def milling(self) -> list[Row]:
        rows = []
        for column, name in enumerate(("pi2-printed", "pi3-printed"), 1):
            self._announce(f"milling with {name}")
            margins = {point[0]: point[column] for point in published.MILLING}
            margins = dict(sorted((margins | {published.DELAY_INDEPENDENT_STIFFNESS: math.inf}).items()))
            chart = sd.margin_chart(
                lambda k: sd.problems.load("milling", k=k), margins, **self._options(name)
            )
            self.charts[name] = dict(zip(margins, chart))
            for (k, theirs), result in zip(margins.items(), chart):
                agrees = result.margin >= _MILLING_SHARE * theirs
                rows.append(
                    _row({"method": f"pi1, {name}", "k": k}, theirs, result.margin, result.status, agrees)
                )
        return rows


def _exact(method: str, theirs: float, ours: float, decimals: int) -> Row:
    row = _row({"system": "linear", "method": method}, theirs, ours, "exact", round(ours, decimals) == theirs)
    return row | {"repaired": None, "repaired_status": None}
