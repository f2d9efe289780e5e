"""Plants from matrices and from the models of python-control and scipy.signal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpq_poly

from sosdelay.errors import ModelError
from sosdelay.model.operators import Delay, Grid
from sosdelay.model.plant import Plant, echo_name
from sosdelay.poly import ONE, Poly, Q, exact, total
from sosdelay.poly.linalg import hurwitz


def matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> np.ndarray:
    """``value`` as a two-dimensional array of rationals. A flat one takes the shape that fits."""
    value = value.toarray() if hasattr(value, "toarray") else value
    array = np.asarray(value) if isinstance(value, np.ndarray) else np.array(value, dtype=object)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if rows == array.size else (1, -1))
    if array.ndim > 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        wanted = " and ".join(f"{k} {side}" for k, side in ((rows, "rows"), (columns, "columns")) if k)
        raise ModelError(f"{name} has shape {array.shape}; give a matrix of {wanted or 'two dimensions'}")
    entries = [exact(array[index], f"{name}{list(index)}") for index in np.ndindex(array.shape)]
    return np.array(entries, dtype=object).reshape(array.shape)


def _names(stem: str, count: int) -> tuple[str, ...]:
    return (stem,) if count == 1 else tuple(f"{stem}{k + 1}" for k in range(count))


def _rows(blocks: Sequence[np.ndarray], names: Sequence[str]) -> tuple[Poly, ...]:
    return tuple(Poly({(name,): Q(c) for name, c in zip(names, row)}) for row in np.hstack(blocks))


def _delay(delay: Any) -> Delay:
    if not isinstance(delay, Delay | None):
        raise ModelError(f"delay is {delay!r}; give a Delay here, and the delay's value to the analysis")
    return delay or Delay()


def _square(value: Any, name: str) -> np.ndarray:
    size = len(matrix(value, name))
    return matrix(value, name, size, size)


def linear(A: Any, Ad: Any, B: Any, C: Any, D: Any, delay: Any) -> Plant:
    delay, A = _delay(delay), _square(A, "A")
    n = len(A)
    Ad = _without_round_off(matrix(Ad, "Ad", n, n))
    B = np.zeros((n, 0), object) if B is None else matrix(B, "B", rows=n)
    C = np.zeros((0, n), object) if C is None else matrix(C, "C", columns=n)
    if D is None or (np.ndim(D) == 0 and D == 0):
        D = np.zeros((len(C), B.shape[1]), object)
    D = matrix(D, "D", len(C), B.shape[1])
    x, d = _names("x", n), _names("d", B.shape[1])
    dynamics = _rows([A, B, Ad], [*x, *d, *(echo_name(name, delay.name) for name in x)])
    return Plant(x, dynamics, (Q(0),) * n, d, _rows([C, D], [*x, *d]), {}, (delay,), ()).checked()


def _without_round_off(Ad: np.ndarray) -> np.ndarray:
    """Give a computed product such as ``B @ K`` its low rank back.

    Round-off makes its rank full, and then every state would be delayed. No entry moves by more than
    round-off, and entries of at most 15 digits, which can have been typed, never cause a move.
    """
    from scipy.linalg import qr

    approximate = Ad.astype(float)
    if all(exact(float(f"{entry:.15g}"), "Ad") == given for entry, given in zip(approximate.flat, Ad.flat)):
        return Ad
    if any(exact(entry, "Ad") != given for entry, given in zip(approximate.flat, Ad.flat)):
        return Ad
    for axis in (0, 1):
        approximate = approximate / np.maximum(abs(approximate).max(axis, keepdims=True), 1e-300)
    rank = np.linalg.matrix_rank(approximate)
    if rank == len(Ad):
        return Ad
    columns = qr(approximate, pivoting=True)[2][:rank]
    rows = qr(approximate[:, columns].T, pivoting=True)[2][:rank]
    left = Ad[:, columns]
    solved = fmpq_mat(left[rows].tolist()).solve(fmpq_mat(Ad[rows].tolist()))
    right = np.array([[exact(float(entry), "Ad") for entry in row] for row in solved.tolist()], dtype=object)
    product = left @ right
    return product if np.all(abs(product - Ad) * 10**14 <= abs(left) @ abs(right)) else Ad


def tabulated(table: Any, rate: Any, delay: Any) -> Plant:
    """The polynomial through the table. Only its values at the table's points are ever used."""
    if not isinstance(table, Mapping) or not all(
        isinstance(row, Sequence) and 2 <= len(row) <= 5 for row in table.values()
    ):
        raise ModelError("the table must be a dict such as {0: (A0, Ad0), 1: (A1, Ad1)}")
    grid, delay = Grid(table, rate), _delay(delay)
    plants = {}
    for point, row in table.items():
        A, Ad, B, C, D = (*row, None, None, None)[:5]
        plants[exact(point, "a point of the table")] = linear(A, Ad, B, C, D, delay)
    first = next(iter(plants.values()))
    lagrange = dict.fromkeys(plants, ONE)
    for point, plant in plants.items():
        if (plant.sources, len(plant.outputs)) != (first.sources, len(first.outputs)):
            raise ModelError(f"the matrices at {float(point):g} differ in size from the first; use one size")
        for other in plants.keys() - {point}:
            lagrange[point] *= (Poly.variable("rho") - other) * (1 / (point - other))

    def blend(rows: Any) -> tuple[Poly, ...]:
        return tuple(total(w * poly for w, poly in zip(lagrange.values(), polys)) for polys in zip(*rows))

    dynamics, outputs = blend(p.dynamics for p in plants.values()), blend(p.outputs for p in plants.values())
    return replace(first, dynamics=dynamics, outputs=outputs, parameters={"rho": grid}).checked()


def from_loop(L: Any, delay: Any) -> Plant:
    delay = _delay(delay)
    A, B, C, D = realisation(L, "L")
    if len(C) != B.shape[1]:
        raise ModelError(f"L has {B.shape[1]} inputs and {len(C)} outputs; a loop needs as many of each")
    if not (len(A) or np.any(D != 0)):
        raise ModelError("L is zero, so there is no loop; give a model with dynamics")
    if np.any(D != 0):
        raise ModelError(
            "L has direct feedthrough, so the delayed loop is of neutral type; "
            "make L strictly proper, for example with the actuator's roll-off"
        )
    x, d = _names("x", len(A)), _names("d", len(C))
    echoes = [echo_name(name, delay.name) for name in (*d, *x)]
    dynamics = _rows([A, B, -B @ C], [*x, *echoes])
    outputs = _rows([np.eye(len(C), dtype=object), -C], [*d, *x])
    return Plant(x, dynamics, (Q(0),) * len(A), d, outputs, {}, (delay,), ()).checked()


def realisation(model: Any, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Exact (A, B, C, D) of a continuous-time model.

    That is a python-control or scipy.signal object, or a tuple ``(num, den)`` or ``(A, B, C, D)``.
    """
    if getattr(model, "dt", None):
        raise ModelError(f"{name} is a discrete-time model (dt = {model.dt}); give a continuous-time one")
    if hasattr(model, "omega"):
        raise ModelError(f"{name} is frequency-response data; fit a transfer function to it first")
    if all(hasattr(model, letter) for letter in "ABCD"):
        model = (model.A, model.B, model.C, model.D)
    elif hasattr(model, "num_list"):
        return _minimal(model.num_list, model.den_list, name)
    elif hasattr(model, "to_tf"):
        model = (model.to_tf().num, model.to_tf().den)
    if isinstance(model, tuple) and len(model) == 2:
        numerators = matrix(model[0], f"the numerator of {name}")
        return _minimal([[row] for row in numerators], [[model[1]]] * len(numerators), name)
    if not (isinstance(model, tuple) and len(model) == 4):
        raise ModelError(f"{name} is a {type(model).__name__}; give a python-control or scipy.signal model")
    A = _square(model[0], f"A of {name}")
    B, C = matrix(model[1], f"B of {name}", rows=len(A)), matrix(model[2], f"C of {name}", columns=len(A))
    return A, B, C, matrix(model[3], f"D of {name}", len(C), B.shape[1])


def _minimal(numerators: Any, denominators: Any, name: str) -> tuple[Any, Any, Any, Any]:
    """A companion form for each entry of a transfer matrix, less the modes that this duplicates."""
    shape = (len(numerators), len(numerators[0]))
    D, blocks = np.zeros(shape, object), []
    for i, j in np.ndindex(shape):
        num, den = (
            np.trim_zeros(matrix(side[i][j], f"a polynomial of {name}", rows=1)[0], "f")
            for side in (numerators, denominators)
        )
        if len(num) > len(den) or not len(den):
            raise ModelError(f"{name} is improper: its numerator has the higher degree; add roll-off poles")
        shared = fmpq_poly(list(num[::-1])).gcd(fmpq_poly(list(den[::-1])))
        if shape != (1, 1) and len(num) and not hurwitz(shared):
            raise ModelError(
                f"entry [{i}, {j}] of {name} cancels a pole that is not stable, and a minimal realisation "
                "would hide it; give a state-space model"
            )
        num, den = np.concatenate([np.zeros(len(den) - len(num), object), num]) / den[0], den / den[0]
        D[i, j] = num[0]
        blocks.append((i, j, den[1:], (num - num[0] * den)[1:]))
    n = sum(len(den) for _, _, den, _ in blocks)
    A, B, C = np.zeros((n, n), object), np.zeros((n, shape[1]), object), np.zeros((shape[0], n), object)
    start = 0
    for i, j, den, num in blocks:
        if len(den):
            block = slice(start, start + len(den))
            A[block, block] = np.eye(len(den), k=-1, dtype=object)
            A[start, block], B[start, j], C[i, block] = -den, 1, num
            start = block.stop
    if len(blocks) > 1:  # A single entry keeps its cancelled modes: they are the user's, and may be unstable.
        A, B, C = _controllable(A, B, C)
        A, C, B = (part.T for part in _controllable(A.T, C.T, B.T))
    return A, B, C, D


def _controllable(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The restriction to the controllable subspace, in its echelon basis."""
    krylov = [B]
    for _ in range(len(A) - 1):
        krylov.append(A @ krylov[-1])
    if not len(A):
        return A, B, C
    echelon, rank = fmpq_mat(np.hstack(krylov).T.tolist()).rref()
    basis = np.array(echelon.tolist(), dtype=object)[:rank].T
    pivots = [int(np.flatnonzero(column != 0)[0]) for column in basis.T]
    return (A @ basis)[pivots], B[pivots], C @ basis
