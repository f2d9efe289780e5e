"""A user's own IQC."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sosdelay.errors import ModelError
from sosdelay.iqc.filtered import Filtered
from sosdelay.iqc.filters import Filter, Rows, table
from sosdelay.iqc.models import state_space
from sosdelay.poly import Bound

MAX_NAME = 80


@dataclass(frozen=True, init=False)
class Custom(Filtered):
    """A hard IQC that you vouch for: ``z' M z`` has a nonnegative integral over every [0, T].

    Here ``z = Psi (v, w)``, from rest. The operator's input is v. For a delay, w is its output less v,
    as in the paper; for any other operator, w is its output. Results are ``conditional``.

    Parameters
    ----------
    Psi : sympy.Matrix, model, tuple or array_like
        A stable filter: a sympy matrix in one symbol, a python-control or scipy.signal model,
        ``(A, B, C, D)``, or a constant matrix. With two inputs it applies to each delayed signal, under
        a matrix weight. With 2n inputs it takes all of v and then all of w, under a scalar weight.
    M : array_like
        Symmetric, with a row for each output of ``Psi``.
    name : str, optional
        Its label in results.
    normalised : bool, optional
        Whether ``Psi`` is a function of s times the largest delay, so that it follows a search for the
        margin. If not, you vouch for the one filter at every delay that is tried.

    Examples
    --------
    A constant delay adds no energy:

    >>> print(Custom([[1, 0], [1, 1]], [[1, 0], [0, -1]], name="energy"))
    energy
    """

    kind: ClassVar[str] = "custom"
    psi: Filter
    M: Rows
    label: str
    scales_with_delay: bool

    def __init__(self, Psi: Any, M: Any, name: str = "custom", normalised: bool = False) -> None:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= MAX_NAME):
            raise ModelError(f"the name of a Custom must be one line of 1 to {MAX_NAME} characters")
        if not isinstance(normalised, bool):
            raise ModelError(f"normalised is {normalised!r}; give True or False")
        what = f"Psi of {name}"
        A, B, C, D = Psi if _is_realisation(Psi) else state_space(Psi, what)
        psi = Filter.of(A, B, C, D, what)
        if len(psi.D[0]) % 2:
            raise ModelError(f"{what} has {len(psi.D[0])} inputs; give it as many for v as for w")
        M = table(M, f"M of {name}", (len(psi.D), len(psi.D)))
        if tuple(zip(*M)) != M:
            raise ModelError(f"M of {name} is not symmetric; give (M + M') / 2")
        for field, value in {"psi": psi, "M": M, "label": name, "scales_with_delay": normalised}.items():
            object.__setattr__(self, field, value)

    @classmethod
    def from_multiplier(cls, Pi: Any, name: str = "custom", normalised: bool = False) -> Custom:
        """The IQC of a rational multiplier, through its J-spectral factor.

        That factor is hard if the operator meets the IQC and ``Pi11 > 0 > Pi22`` at all frequencies.

        Parameters
        ----------
        Pi : sympy.Matrix, model, tuple or array_like
            The multiplier on (v, w), as for `j_spectral`.
        name, normalised : optional
            As for `Custom`.
        """
        from sosdelay.iqc.factorisation import j_spectral

        factor = j_spectral(Pi)
        return cls(factor.rounded(), factor.M, name, normalised)

    @property
    def name(self) -> str:
        return self.label

    @property
    def normalised(self) -> bool:
        return self.scales_with_delay

    @property
    def needs_bound(self) -> bool:  # type: ignore[override]
        return self.normalised

    def factors(self, rate: Bound) -> tuple[Filter, Rows]:
        return self.psi, self.M

    def assumptions(self, rate: Bound) -> list[str]:
        return [f"{self.name} was supplied by the user, and is assumed to be a hard IQC wherever it is used."]

    def settings(self) -> dict[str, Any]:
        Psi = tuple(vars(self.psi).values())
        return {"Psi": Psi, "M": self.M, "name": self.name, "normalised": self.normalised}


def _is_realisation(Psi: Any) -> bool:
    """Whether this is four matrices, and not a constant matrix of four rows. Files hold both as lists."""
    if not isinstance(Psi, list | tuple) or len(Psi) != 4:
        return False
    D = Psi[3].tolist() if isinstance(Psi[3], np.ndarray) else Psi[3]
    return isinstance(D, list | tuple) and any(isinstance(row, list | tuple) for row in D)
