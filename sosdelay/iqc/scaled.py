"""A multiplier under a frequency-dependent scaling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sosdelay.errors import ModelError
from sosdelay.iqc.models import state_space
from sosdelay.iqc.multipliers import Multiplier, filter_response
from sosdelay.iqc.named import MultiplierSpec, resolve
from sosdelay.model.transfer import LinearModel
from sosdelay.poly.numbers import short
from sosdelay.proof.constraints.filters import Filter
from sosdelay.proof.constraints.scaled import ScaledRule


class Scaled(Multiplier, ScaledRule):
    """A multiplier for constant delays, applied to filtered copies of the delay's two sides.

    Parameters
    ----------
    multiplier : Multiplier or str
        What to scale, such as ``"pi2"``.
    weight : tuple or model, optional
        A fixed, stable, scalar weight in s: ``(num, den)``, highest power first, a sympy expression, or
        a python-control or scipy.signal model. The multiplier is scaled by its squared magnitude.
    poles : sequence of float, optional
        Positive frequencies p. The solver builds the best weight from 1 and each ``p / (s + p)``.
        With neither this nor ``weight``, the poles are chosen from the system's time scale.

    Examples
    --------
    >>> print(Scaled("pi2", weight=([1, 1], [10, 1])))
    scaled pi2
    """

    multiplier: Multiplier
    _DEFAULT_POLES: ClassVar = (0.3, 3)  # A decade about one over the time scale.

    def __init__(
        self, multiplier: MultiplierSpec, weight: LinearModel | None = None, poles: ArrayLike | None = None
    ) -> None:
        inner = resolve(multiplier) if isinstance(multiplier, str) else multiplier
        super().__init__(inner, None if weight is None else _sides(weight), poles)

    def tuned(self, time_scale: float) -> Scaled:
        poles: Sequence[object] | None = self.poles
        if self.weight is None and poles is None:
            poles = [short(ratio / time_scale) for ratio in self._DEFAULT_POLES]
        tuned = object.__new__(type(self))  # A user's subclass must stay one, whatever its constructor.
        vars(tuned).update(vars(self))
        ScaledRule.__init__(tuned, self.multiplier.tuned(time_scale), self.weight, poles)
        return tuned

    def response(self, omega: float, delay: float, rate: float = 0) -> np.ndarray:
        if self.weight is None:
            raise ModelError(f"the solver chooses the weight of {self.name}; ask {self.multiplier} instead")
        gain = abs(filter_response(self.filters()[0], omega).item())
        return gain**2 * self.multiplier.response(omega, delay, rate)


def _sides(weight: LinearModel) -> Sequence[object]:
    """The coefficients of the weight's numerator and denominator, highest power first."""
    if isinstance(weight, list | tuple) and len(weight) == 2:
        return weight
    numerators, denominator = Filter.of(*state_space(weight, "the weight"), "the weight").transfer()
    if (len(numerators), len(numerators[0])) != (1, 1):
        raise ModelError("the weight has several inputs or outputs; give a scalar one, or use poles=")
    return numerators[0][0].coeffs()[::-1], denominator.coeffs()[::-1]
