"""A user's own IQC."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from sosdelay.iqc.factorisation import j_spectral
from sosdelay.iqc.models import state_space
from sosdelay.iqc.multipliers import FrequencyMultiplier
from sosdelay.model.transfer import LinearModel, MatrixLike
from sosdelay.proof.constraints.custom import CustomRule


class Custom(FrequencyMultiplier, CustomRule):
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

    def __init__(
        self, Psi: LinearModel, M: MatrixLike, name: str = "custom", normalised: bool = False
    ) -> None:
        super().__init__(
            Psi if _is_realisation(Psi) else state_space(Psi, f"Psi of {name}"), M, name, normalised
        )

    @classmethod
    def from_multiplier(cls, Pi: LinearModel, name: str = "custom", normalised: bool = False) -> Custom:
        """The IQC of a rational multiplier, through its J-spectral factor.

        That factor is hard if the operator meets the IQC and ``Pi11 > 0 > Pi22`` at all frequencies.

        Parameters
        ----------
        Pi : sympy.Matrix, model, tuple or array_like
            The multiplier on (v, w), as for `j_spectral`.
        name, normalised : optional
            As for `Custom`.

        Returns
        -------
        Custom
        """
        factor = j_spectral(Pi)
        return cls(factor.rounded(), factor.M, name, normalised)


def _is_realisation(Psi: object) -> TypeGuard[Sequence[object]]:
    """Whether this is four matrices, and not a constant matrix of four rows."""
    if not isinstance(Psi, list | tuple) or len(Psi) != 4:
        return False
    D = Psi[3].tolist() if isinstance(Psi[3], np.ndarray) else Psi[3]
    return isinstance(D, list | tuple) and any(isinstance(row, list | tuple) for row in D)
