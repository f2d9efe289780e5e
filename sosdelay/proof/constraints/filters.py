"""Stable linear filters with exact coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpq_mat, fmpq_poly, fmpz

from sosdelay.errors import ModelError
from sosdelay.poly import ONE, Poly, Q, exact, total
from sosdelay.poly.linalg import hurwitz
from sosdelay.proof.constraints.base import Scope

Table: TypeAlias = tuple[tuple[Q, ...], ...]

MAX_ORDER = 16
MAX_SIGNALS = 32
MAX_BITS = 2048


@dataclass(frozen=True)
class Filter:
    """The filter ``state' = A state + B input``, ``output = C state + D input``."""

    A: Table
    B: Table
    C: Table
    D: Table

    @staticmethod
    def of(A: object, B: object, C: object, D: object, what: str) -> Filter:
        """A filter from nested lists, once it is known to be well formed, small and stable."""
        A, D = table(A, f"A of {what}"), table(D, f"D of {what}")
        if not D or not D[0]:
            raise ModelError(f"D of {what} is empty; give it a row for each output, a column for each input")
        if len(A) > MAX_ORDER:
            raise ModelError(f"{what} has {len(A)} states; use at most {MAX_ORDER}")
        made = Filter(
            table(A, f"A of {what}", (len(A), len(A))),
            table(B, f"B of {what}", (len(A), len(D[0]))),
            table(C, f"C of {what}", (len(D), len(A))),
            D,
        )
        if not made.fits(MAX_BITS):
            raise ModelError(f"the coefficients of {what} have too many digits; round them")
        if not hurwitz(characteristic(A)):
            raise _unstable(what)
        return made

    @staticmethod
    def companion(numerators: Sequence[fmpq_poly], denominator: fmpq_poly) -> Filter:
        """One input, and an output for each numerator, over a stable denominator.

        State k is the denominator's k-th term over the whole of it, so that its peak gain is near
        one in any unit of time. The input drives the last state only.
        """
        a, n = denominator, denominator.degree()
        if not all(a.coeffs()):
            raise _unstable("the weight")
        A = [[a[i] / a[i + 1] if j == i + 1 else Q(0) for j in range(n)] for i in range(n)]
        B = [[Q(0)] for _ in range(n)]
        if n:
            A[-1], B[-1] = [-a[n - 1] / a[n]] * n, [a[n - 1] / a[n]]
        C = [[b[k] / a[k] - b[n] / a[n] for k in range(n)] for b in numerators]
        return Filter.of(A, B, C, [[b[n] / a[n]] for b in numerators], "the weight")

    def fits(self, bits: int) -> bool:
        """Whether the coefficients are integers of this many bits over one denominator of as many."""
        common = fmpz(1)
        entries = [entry for row in self.A + self.B + self.C + self.D for entry in row]
        for entry in entries:
            common = common.lcm(entry.q)
            if common.bit_length() > bits:
                return False
        return all((entry * common).p.bit_length() <= bits for entry in entries)

    def transfer(self) -> tuple[list[list[fmpq_poly]], fmpq_poly]:
        """The numerator of each entry of the transfer matrix, and their common denominator."""
        denominator = characteristic(self.A)

        def numerator(i: int, j: int) -> fmpq_poly:
            # det(sI - A + b c) = det(sI - A) (1 + c (sI - A)^-1 b)
            closed = [[a - b[j] * c for a, c in zip(row, self.C[i])] for row, b in zip(self.A, self.B)]
            return characteristic(closed) + (self.D[i][j] - 1) * denominator

        return [[numerator(i, j) for j in range(len(row))] for i, row in enumerate(self.D)], denominator

    def apply(
        self, inputs: Sequence[Poly], scope: Scope, stem: str, speed: Poly = ONE
    ) -> tuple[dict[str, Poly], list[Poly]]:
        """New states with their derivatives, and the outputs, of a copy that runs at ``speed``."""
        names = [scope.fresh(f"{stem}{k + 1}") for k in range(len(self.A))]
        signals = [*map(Poly.variable, names), *inputs]

        def rows(left: Table, right: Table) -> list[Poly]:
            return [total(x * c for x, c in zip(signals, a + b, strict=True)) for a, b in zip(left, right)]

        return {name: speed * row for name, row in zip(names, rows(self.A, self.B))}, rows(self.C, self.D)


def _unstable(what: str) -> ModelError:
    return ModelError(f"{what} has a pole on or right of the imaginary axis; give a stable filter")


def table(value: object, what: str, shape: tuple[int, int] | None = None) -> Table:
    """A small matrix, given row by row, as tuples of rationals."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or not all(isinstance(row, list | tuple) for row in value):
        raise ModelError(f"{what} is not a matrix; give a list of rows")
    rows, columns = shape or (len(value), len(value[0]) if value else 0)
    if max(rows, columns) > MAX_SIGNALS:
        raise ModelError(f"{what} is {rows} by {columns}; use at most {MAX_SIGNALS} rows and columns")
    if len(value) != rows or any(len(row) != columns for row in value):
        raise ModelError(f"{what} has the wrong shape; give {rows} rows of {columns} numbers")
    return tuple(tuple(exact(entry, f"an entry of {what}") for entry in row) for row in value)


def polynomial(*coefficients: float | Q) -> fmpq_poly:
    """The polynomial with these coefficients, highest power first."""
    return fmpq_poly([exact(c, "a coefficient") for c in reversed(coefficients)])


def characteristic(A: Sequence[Sequence[Q]]) -> fmpq_poly:
    """``det(sI - A)``."""
    return fmpq_mat([list(row) for row in A]).charpoly() if A else fmpq_poly([1])
