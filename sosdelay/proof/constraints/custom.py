"""A user's own IQC, which is assumed and not proved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from sosdelay.errors import ModelError
from sosdelay.proof.constraints.base import Setting
from sosdelay.proof.constraints.filtered import Filtered
from sosdelay.proof.constraints.filters import Filter, Table, table
from sosdelay.proof.timing import DelayLine

MAX_NAME = 80


@dataclass(frozen=True, init=False)
class CustomRule(Filtered):
    """``z' M z`` is assumed to have a nonnegative integral over every [0, T], for ``z = Psi (v, w)``."""

    kind: ClassVar[str] = "custom"
    psi: Filter
    M: Table
    label: str
    scales_with_delay: bool

    def __init__(self, Psi: Sequence[object], M: object, name: str, normalised: bool) -> None:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= MAX_NAME):
            raise ModelError(f"the name of a Custom must be one line of 1 to {MAX_NAME} characters")
        if not isinstance(normalised, bool):
            raise ModelError(f"normalised is {normalised!r}; give True or False")
        A, B, C, D = Psi
        psi = Filter.of(A, B, C, D, f"Psi of {name}")
        if len(psi.D[0]) % 2:
            raise ModelError(f"Psi of {name} has {len(psi.D[0])} inputs; give it as many for v as for w")
        M = table(M, f"M of {name}", (len(psi.D), len(psi.D)))
        if tuple(zip(*M)) != M:
            raise ModelError(f"M of {name} is not symmetric; give (M + M') / 2")
        for field, value in {"psi": psi, "M": M, "label": name, "scales_with_delay": normalised}.items():
            object.__setattr__(self, field, value)

    @property
    def name(self) -> str:
        return self.label

    @property
    def normalised(self) -> bool:
        return self.scales_with_delay

    @property
    def needs_bound(self) -> bool:
        return self.normalised

    def factors(self, delay: DelayLine | None) -> tuple[Filter, Table]:
        return self.psi, self.M

    def assumptions(self, delay: DelayLine | None) -> list[str]:
        return [f"{self.name} was supplied by the user, and is assumed to be a hard IQC wherever it is used."]

    def settings(self) -> Mapping[str, Setting]:
        Psi = tuple(vars(self.psi).values())
        return {"Psi": Psi, "M": self.M, "name": self.name, "normalised": self.normalised}
