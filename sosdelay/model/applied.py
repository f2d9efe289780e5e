"""How an operator applied to a signal looks to sympy."""

import math
from typing import Any

import numpy as np
import sympy as sp

from sosdelay.errors import ModelError
from sosdelay.model.operators import Delay, NormBounded, Operator
from sosdelay.symbolic import expression


class Tag(sp.AtomicExpr):
    """Carries an operator inside an expression."""

    is_commutative = True
    operator: Operator

    def __new__(cls, operator: Operator) -> "Tag":
        tag = super().__new__(cls)
        tag.operator = operator
        return tag

    def __getnewargs__(self) -> tuple[Operator]:
        return (self.operator,)

    def _hashable_content(self) -> tuple[str]:
        return (self.operator._token,)

    def _sympystr(self, printer: Any) -> str:
        return f"delay[{self.operator.name}]" if isinstance(self.operator, Delay) else repr(self.operator)


class Applied(sp.Function):
    """``Applied(Tag(operator), signal)``."""

    is_number = False

    def _sympystr(self, printer: Any) -> str:
        return f"{printer.doprint(self.args[0])}({printer.doprint(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        operator = self.args[0].operator
        head = r"\mathcal{D}" if isinstance(operator, Delay) else rf"\mathrm{{{type(operator).__name__}}}"
        return rf"{head}\left({printer._print(self.args[1])}\right)" + (f"^{{{exp}}}" if exp else "")

    def _eval_evalf(self, prec: int) -> None:
        return None


def apply(operator: Operator, signal: Any) -> Any:
    if isinstance(signal, list | tuple):
        return sp.Matrix(apply(operator, np.array(signal, dtype=object)).tolist())
    if (
        isinstance(operator, NormBounded)
        and math.prod(np.shape(signal) if isinstance(signal, np.ndarray | sp.MatrixBase) else ()) > 1
    ):
        raise ModelError(
            f"{operator} is scalar and was given a vector; give each path from an entry to an output "
            "a NormBounded of its own"
        )
    if isinstance(signal, sp.MatrixBase):
        return signal.applyfunc(operator)
    if isinstance(signal, np.ndarray):
        return np.vectorize(operator, otypes=[object])(signal)
    return Applied(Tag(operator), expression(signal, f"the argument of {Tag(operator)}"))
