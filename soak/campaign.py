"""Proving and attacking many cases, and counting what happened."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from time import process_time

import sosdelay as sd
from soak.attack import attack
from soak.systems import KINDS, case
from sosdelay.search.evidence import withheld

STRETCH = 1.25


@dataclass(frozen=True)
class Outcome:
    number: int
    kind: str
    claim: str | None
    """What was proved, if anything."""
    refutation: str | None
    is_refuted_when_stretched: bool | None
    """``None`` without a claim that can be stretched."""
    seconds: float


def trial(seed: int, number: int) -> Outcome:
    start, (kind, made) = process_time(), case(seed, number)
    with withheld():
        result = made.ask(made.system)
    if not result:
        return Outcome(number, kind, None, None, None, process_time() - start)
    is_endless = isinstance(result, sd.MarginResult) and result.margin == math.inf
    refutation = attack(made.system, result)
    stretched = None if is_endless else attack(made.system, result, STRETCH) is not None
    return Outcome(number, kind, result.reason, refutation, stretched, process_time() - start)


def campaign(count: int, seed: int = 0, executor: Executor | None = None) -> Iterator[Outcome]:
    """The outcomes in order. They depend on the seed alone, whichever executor finds them."""
    return (executor.map if executor else map)(partial(trial, seed), range(count))


def table(outcomes: Iterable[Outcome]) -> str:
    """In Markdown."""
    outcomes = list(outcomes)
    lines = ["| kind | systems | proved | refuted | refuted when stretched | CPU seconds |", "|---" * 6 + "|"]
    for kind in [*KINDS, "all"]:
        group = [each for each in outcomes if kind in (each.kind, "all")]
        stretched = [o.is_refuted_when_stretched for o in group if o.is_refuted_when_stretched is not None]
        cells = [
            kind.replace("_", " "),
            len(group),
            sum(each.claim is not None for each in group),
            sum(each.refutation is not None for each in group),
            f"{sum(stretched)} of {len(stretched)}",
            round(sum(each.seconds for each in group)),
        ]
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)
