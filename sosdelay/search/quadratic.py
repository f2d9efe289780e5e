"""Linear loops and quadratic forms as matrices. A form has only one Gram matrix, so needs no solver."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from sosdelay.poly import ONE, Poly, Q, total
from sosdelay.proof.cases import cases
from sosdelay.proof.conditions import dissipativity
from sosdelay.proof.field import Field
from sosdelay.proof.loop import Loop
from sosdelay.proof.record import Gram, Piece
from sosdelay.proof.squares import midpoints
from sosdelay.search.surrogate import has_plain_delays


def is_time_invariant(loop: Loop) -> bool:
    """Whether the loop is a constant linear system, in feedback with its delays and uncertainties."""
    plant = loop.plant
    is_rational = plant.denominator != ONE or plant.output_denominator != ONE
    return loop.source.is_linear and has_plain_delays(loop) and not (plant.parameters or is_rational)


def matrix_of(loop: Loop, forms: Sequence[Poly], names: Sequence[str]) -> np.ndarray:
    """The coefficients of these variables in some linear forms, with a row for each form."""
    middles = midpoints(loop.plant.constants)
    rows = (form.substitute(middles).terms for form in forms)
    return np.array([[float(row.get((name,), 0)) for name in names] for row in rows]).reshape(
        len(forms), len(names)
    )


def rational(value: float) -> Q:
    return Q(*float(value).as_integer_ratio())


def linear_forms_of(matrix: np.ndarray, names: Sequence[str]) -> list[Poly]:
    return [Poly({(name,): rational(c) for name, c in zip(names, row)}) for row in matrix.tolist()]


def form_of(matrix: np.ndarray, names: Sequence[str]) -> Poly:
    """``x' matrix x``."""
    upper = np.triu(matrix + matrix.T) - np.diag(np.diag(matrix))
    return Poly({tuple(sorted((names[i], names[j]))): rational(upper[i, j]) for i, j in np.argwhere(upper)})


def _symmetric(form: Poly, names: Sequence[str], kind: type) -> np.ndarray:
    position = {name: k for k, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), kind(0), dtype=float if kind is float else object)
    for (a, b), c in form.terms.items():
        matrix[position[a], position[b]] = matrix[position[b], position[a]] = c if a == b else c / 2
    return matrix


def float_matrix(form: Poly, names: Sequence[str]) -> np.ndarray:
    return _symmetric(form, names, float)


def congruent(storage: Poly, old: Sequence[str], change: np.ndarray, new: Sequence[str]) -> Poly:
    """A storage function that is quadratic in ``old = change @ new``, in the new variables and rounded."""
    return total(
        Poly.monomial(factor) * form_of(change.T @ float_matrix(form, old) @ change, new)
        for factor, form in storage.coefficients(storage.variables - set(old)).items()
    )


def quadratic_cases(extended: Field, storage: Poly, piece: Piece) -> dict[str, Poly]:
    """By name, the forms that a global proof with this storage function must show to be nonnegative."""
    middles = midpoints(extended.plant.constants)
    return {
        case.name: case.poly.substitute(middles)
        for condition in dissipativity(extended, storage, None)
        for case in cases(extended, condition, piece.degrees[condition.name])
    }


def grams_of(forms: Mapping[str, Poly]) -> dict[str, list[Gram]]:
    return {name: list(_blocks(form)) for name, form in forms.items()}


def _blocks(form: Poly) -> Iterator[Gram]:
    if not (names := sorted(form.variables)):
        return
    matrix = _symmetric(form, names, Q)
    count, labels = connected_components(matrix.astype(bool), directed=False)
    for label in range(count):
        members = np.flatnonzero(labels == label)
        yield Gram(None, [(names[k],) for k in members], matrix[np.ix_(members, members)].tolist())
