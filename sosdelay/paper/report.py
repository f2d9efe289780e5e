"""The report that ``sosdelay reproduce`` prints."""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

Row = dict[str, Any]

_VERDICTS = {True: "yes", False: "NO", None: "-"}
_MARGINS = (
    "Delay margins of the first example, in seconds. Each must round to the published figure. The printed "
    "multipliers miss the delay at some frequencies, so their results are conditional. The repaired ones "
    "cover it, and must give a proof."
)
_GAINS = {
    "true": "True L2 gain of the linear loop. Not judged: some published points are below the true peak.",
    "linear": "L2 gain of the linear loop with pi1 and pi3-printed. All but the last must be within 3 %.",
    "nonlinear": "L2 gain of the nonlinear loop, likewise, at degree 4.",
}
_MILLING = (
    "Delay margins of the milling cutter at stiffness k, in seconds. Each must reach 99 % of the published "
    "one. The paper's figure runs off its top at k = 0.26 and is finite at 0.265, but its text has "
    "delay-independence up to 0.267."
)


def render(data: dict[str, Any]) -> str:
    """What `run` returned, as plain text."""
    margins = [
        [row["system"], row["method"], *_pair(row), row["status"], _repaired(row), _VERDICTS[row["agrees"]]]
        for row in data["margins"]
    ]
    headings = ["loop", "method", "published", "computed", "status", "repaired", "agrees"]
    sections = [fill(f"Compared with {data['source']}.", 100), _table(_MARGINS, headings, margins)]
    for curve, caption in _GAINS.items():
        sections.append(
            _comparison(caption, ["delay"], [row for row in data["gains"] if row["curve"] == curve])
        )
    sections.append(_comparison(_MILLING, ["method", "k"], data["milling"]))
    verdicts = [row["agrees"] for name in ("margins", "gains", "milling") for row in data[name]]
    missed, judged = verdicts.count(False), len(verdicts) - verdicts.count(None)
    summary = (
        f"{missed} of {judged} comparisons, marked NO, do not agree."
        if missed
        else f"All {judged} comparisons agree."
    )
    return "\n\n".join([*sections, summary])


def _comparison(caption: str, keys: list[str], rows: list[Row]) -> str:
    cells = [
        [
            *(_cell(row[key], 4) for key in keys),
            *_pair(row),
            _change(row),
            row["status"],
            _VERDICTS[row["agrees"]],
        ]
        for row in rows
    ]
    return _table(caption, [*keys, "published", "computed", "change", "status", "agrees"], cells)


def _pair(row: Row) -> list[str]:
    return [_cell(row["published"]), _cell(row["computed"])]


def _repaired(row: Row) -> str:
    return "" if row["repaired"] is None else f"{_cell(row['repaired'])} {row['repaired_status']}"


def _change(row: Row) -> str:
    change = float(row["computed"]) / float(row["published"]) - 1
    return f"{100 * change:+z.1f} %" if math.isfinite(change) else ""


def _cell(value: Any, digits: int = 6) -> str:
    """Certified bounds have six digits at most, so none is rounded to its unsafe side here."""
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def _table(caption: str, headings: list[str], rows: Sequence[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows)]
    lines = ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in (headings, *rows)]
    return "\n".join([fill(caption, 100, break_on_hyphens=False), "", *lines])
