"""Tables for terminals and notebooks. Whatever a user named stays text in both."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import indent

_LABEL = 'style="text-align:left;vertical-align:top;white-space:pre;padding-right:1em"'
_LEFT = 'style="text-align:left;vertical-align:top;white-space:pre-wrap;font-family:inherit"'
_LONGEST = 1500
_LATEX_MARKS = {mark: rf"\{mark}" for mark in "{}$&#%_"} | {
    "\\": r"\backslash{}",
    "^": r"\hat{\ }",
    "~": r"{\sim}",
}


@dataclass(frozen=True)
class Table:
    """A title over rows of a label and a value."""

    title: str
    rows: Sequence[tuple[str, str]]

    def text(self) -> str:
        width = max((len(label) for label, _ in self.rows), default=0) + 4
        lines = [
            f"  {label}".ljust(width) + indent(value, " " * width).lstrip() for label, value in self.rows
        ]
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        rows = "".join(
            f"<tr><th {_LABEL}>{_escaped(label)}</th><td {_LEFT}>{_escaped(value)}</td></tr>"
            for label, value in self.rows
        )
        # The classes keep MathJax from reading a name between dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{_escaped(self.title)}</strong></p><table>{rows}</table></div>"
        )


def _escaped(text: str) -> str:
    """JupyterLab ignores those classes, so each mark that could open a formula also gets its own element."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def latex_text(text: str) -> str:
    """LaTeX for formula mode that shows ``text`` as it is. The commands are those that MathJax also knows."""
    runs = re.split(r"([\\{}$&#%_^~])", text)
    return "".join(_LATEX_MARKS.get(run) or rf"\text{{{run}}}" for run in runs if run)


def shortened(text: str, longest: int = _LONGEST) -> str:
    return text if len(text) <= longest else f"{text[:longest]} ..."


def few(rows: Sequence[tuple[str, str]], most: int, noun: str) -> list[tuple[str, str]]:
    """The first rows, and a count of the rest."""
    return [*rows[:most], ("...", f"{len(rows) - most} more {noun}")] if len(rows) > most else list(rows)


class Displayed:
    """Shows itself as its `_table`, as plain text and in Jupyter."""

    __slots__ = ()

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
