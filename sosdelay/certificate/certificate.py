"""The certificate as users hold it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any
from uuid import uuid4

import sympy as sp

from sosdelay.certificate import reader, writer
from sosdelay.certificate.checker import Rejected, Report, check, field_of, loop_of, piece_cases
from sosdelay.certificate.record import Box, Piece, Record
from sosdelay.certificate.wording import piece_table, summary
from sosdelay.display import Displayed, Table
from sosdelay.errors import CertificateError, ModelError
from sosdelay.iqc.base import Multiplier
from sosdelay.iqc.geometry import Combination
from sosdelay.model.system import System, symbols_of, system_of
from sosdelay.poly import ONE, Poly, Q
from sosdelay.poly.linalg import Rows, squares
from sosdelay.symbolic import rational, to_sympy


def _fraction(value: Q | None) -> Fraction | None:
    return None if value is None else Fraction(int(value.p), int(value.q))


def _intervals(box: Box) -> dict[str, tuple[Any, Any]]:
    return {
        name: (_fraction(lo), math.inf if hi is None else _fraction(hi)) for name, (lo, hi) in box.items()
    }


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CertificateError(f"{path!r} is not a path; give a string or a Path")
    return Path(path)


def _matrix(rows: Rows) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[rational(entry) for entry in row] for row in rows])


@dataclass(frozen=True)
class Statement:
    """What a certificate claims, in exact fractions. What it does not claim is ``None``."""

    delays: dict[str, tuple[Any, Any]]
    gain: Fraction | None
    radius: Fraction | None
    history_bound: Fraction | None
    energy_bound: Fraction | None


class Certificate(Displayed):
    """A proof that anyone can check in exact arithmetic, with no solver.

    Analyses make certificates, and `load` reads them. A proof comes in `pieces`, each for a box of delays.
    """

    def __init__(self, record: Record, system: System | None = None) -> None:
        self._record = record
        self.system = system or system_of(record.plant)

    def verify(self) -> Report:
        """Run the exact checker. The report is true unless it rejects; see its ``status`` and ``reason``."""
        return check(self._record)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Certificate:
        """Read a saved certificate, without checking its proof. Raises `CertificateError` if it cannot."""
        try:
            with open(_path(path), "rb") as file:
                return Certificate(reader.loads(file.read(reader.MAX_BYTES + 1)))
        except (OSError, CertificateError) as error:
            raise CertificateError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON. The file appears whole or not at all, and only if it can be read back."""
        target = Path(os.path.realpath(_path(path)))
        draft = target.parent / f".{uuid4().hex}.tmp"
        try:
            data = writer.dumps(self._record).encode()
            reader.loads(data)
            try:
                with open(draft, "xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(draft, target)
            finally:
                draft.unlink(missing_ok=True)
        except (OSError, CertificateError) as error:
            raise CertificateError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None

    @property
    def claim(self) -> Statement:
        delays, *limits = vars(self._record.claim).values()
        return Statement(_intervals(delays), *map(_fraction, limits))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the file says that it assumes. `verify` works these out for itself."""
        return tuple(self._record.assumptions)

    @cached_property
    def pieces(self) -> tuple[Proof, ...]:
        return tuple(Proof(self, piece) for piece in self._record.pieces)

    @property
    def storage(self) -> sp.Expr:
        """The storage function. With several pieces it is a ``Piecewise`` in the delays."""
        if len(self.pieces) == 1:
            return self.pieces[0].storage

        def within(delays: dict[str, tuple[Any, Any]]) -> Any:
            return sp.And(*((sp.Symbol(n) >= lo) & (sp.Symbol(n) <= hi) for n, (lo, hi) in delays.items()))

        return sp.Piecewise(*((piece.storage, within(piece.delays)) for piece in self.pieces))

    def _table(self) -> Table:
        return summary(self._record)


class Proof(Displayed):
    """One piece of a certificate: a storage function that works for a box of delays."""

    def __init__(self, certificate: Certificate, piece: Piece) -> None:
        self._record, self._piece = certificate._record, piece
        system = certificate.system
        self._symbols = symbols_of(system) | {x.name: x - at for x, at in system.equilibrium.items()}

    @property
    def delays(self) -> dict[str, tuple[Any, Any]]:
        return _intervals(self._piece.delays)

    @property
    def multipliers(self) -> dict[str, tuple[Multiplier, ...]]:
        """By the name of the delay that they describe."""
        return {name: tuple(multipliers) for name, multipliers in self._piece.multipliers.items()}

    @property
    def storage(self) -> sp.Expr:
        return self._expression(self._piece.storage)

    @property
    def weights(self) -> dict[str, sp.ImmutableMatrix]:
        """The multipliers' weights. ``"tau.2.X"`` is the weight X of the second multiplier on tau."""
        return {name: _matrix(rows) for name, rows in self._piece.weights.items()}

    @property
    def grams(self) -> dict[str, list[tuple[list[sp.Expr], sp.ImmutableMatrix]]]:
        """For each constraint, its Gram blocks as (basis, matrix)."""
        return {
            name: [([self._expression(Poly.monomial(m)) for m in g.basis], _matrix(g.matrix)) for g in grams]
            for name, grams in self._piece.grams.items()
        }

    @property
    def constraints(self) -> dict[str, sp.Expr]:
        """The polynomials that must be nonnegative, derived from the system and the claim."""
        return {name: self._expression(case.poly) for name, case in self._cases.items()}

    def sum_of_squares(self, name: str) -> sp.Expr:
        """The constraint of this name as an explicit sum of squares; in a region, some have a factor."""
        if name not in self._cases:
            raise ModelError(
                f"there is no constraint {name!r}; choose from {', '.join(map(repr, self._cases))}"
            )
        terms = []
        for gram in self._piece.grams.get(name, ()):
            factor = self._expression(self._cases[name].domain[gram.factor] if gram.factor else ONE)
            for weight, root in squares(gram.basis, gram.matrix):
                terms.append(sp.Mul(rational(weight), factor, self._expression(root) ** 2))
        return sp.Add(*terms)

    def combination(self) -> Combination:
        """The conic combination of frequency-domain multipliers that the solver chose, for a scalar delay."""
        weights, terms = self._piece.weights, []
        for operator, multipliers in self._piece.multipliers.items():
            for position, multiplier in enumerate(multipliers, 1):
                weight = weights.get(f"{operator}.{position}.X", ())
                if len(weight) != 1 or len(self._piece.multipliers) > 1:
                    raise ModelError(
                        f"{multiplier} has no single weight here; a combination needs one scalar delay "
                        "and frequency-domain multipliers, such as multipliers=['pi1', 'pi3']"
                    )
                terms.append((float(weight[0][0]), multiplier))
        return Combination(terms)

    def _table(self) -> Table:
        return piece_table(self._record.plant, self._piece)

    @cached_property
    def _cases(self) -> dict[str, Any]:
        claim = self._record.claim
        try:
            extended = field_of(loop_of(self._record.plant, claim), self._piece)
            return {case.name: case for case in piece_cases(extended, claim, self._piece)}
        except (Rejected, KeyError) as failure:
            raise CertificateError(f"this certificate does not verify: {failure}") from None

    def _expression(self, poly: Poly) -> sp.Expr:
        return to_sympy(poly, self._symbols)
