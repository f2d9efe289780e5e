"""The two factorisations ``Pi = Psi~ M Psi`` of the paper's appendix, in floating point."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sosdelay.errors import ModelError
from sosdelay.iqc.models import state_space
from sosdelay.model.transfer import LinearModel

TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Factorisation:
    """A stable filter ``Psi = (A, B, C, D)`` and a symmetric ``M`` with ``Pi = Psi~ M Psi``."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    M: np.ndarray

    def psi(self, omega: float) -> np.ndarray:
        """The filter at ``j omega``."""
        return _value(self.A, self.B, self.C, self.D, omega)

    def response(self, omega: float) -> np.ndarray:
        """The multiplier ``Psi~ M Psi`` at ``j omega``."""
        psi = self.psi(omega)
        return psi.conj().T @ self.M @ psi

    def rounded(self, digits: int = 11) -> tuple[np.ndarray, ...]:
        """(A, B, C, D) as decimals, each with this many digits in its largest entry."""
        parts = (self.A, self.B, self.C, self.D)
        largest = (abs(part).max(initial=0) or 1 for part in parts)
        return tuple(part.round(digits - int(np.ceil(np.log10(top)))) for part, top in zip(parts, largest))


def stable_part(Pi: LinearModel) -> Factorisation:
    """Factorise a multiplier through its stable part. The factor is tall, and in general not hard.

    Parameters
    ----------
    Pi : sympy.Matrix, model or tuple
        A proper, para-Hermitian transfer matrix with no pole on the imaginary axis: a sympy matrix in
        one symbol, a python-control or scipy.signal model, ``(A, B, C, D)``, or a constant array.

    Returns
    -------
    Factorisation
        Psi puts out its states and then its inputs.

    Raises
    ------
    ModelError
        If ``Pi`` is not such a matrix.
    """
    A, B, C, D = _stable_part(Pi)
    n, m = B.shape
    identity = np.eye(n + m)
    return Factorisation(A, B, identity[:, :n], identity[:, n:], np.block([[np.zeros((n, n)), C.T], [C, D]]))


def j_spectral(Pi: LinearModel) -> Factorisation:
    """Factorise a multiplier with a square Psi that is stable and has a stable inverse.

    The factorisation exists, and is hard, whenever ``Pi11 > 0 > Pi22`` at all frequencies.

    Parameters
    ----------
    Pi : sympy.Matrix, model or tuple
        As for `stable_part`.

    Returns
    -------
    Factorisation
        M is diagonal, with its entries 1 before its entries -1.

    Raises
    ------
    ModelError
        If ``Pi`` is not a multiplier, or has no such factor.

    Examples
    --------
    >>> import sympy as sp
    >>> s = sp.Symbol("s")
    >>> factor = j_spectral(sp.diag((4 - s**2) / (1 - s**2), -1))
    >>> abs(factor.psi(0)).round(6).tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """
    A, B, C, D = _stable_part(Pi)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(D))
    if not min(abs(values)) > 1e-12 * max(abs(values)):
        raise ModelError(
            "Pi is singular at infinite frequency, so it has no J-spectral factor; "
            "add a small constant to Pi11 and subtract one from Pi22"
        )
    J = np.diag(np.sign(values))
    vectors = vectors * np.sign(vectors[abs(vectors).argmax(0), range(len(D))])  # The same on any LAPACK.
    W = np.sqrt(abs(values))[:, None] * vectors.T
    return Factorisation(A, B, W @ _riccati_gain(A, B, C, D), W, J)


def _riccati_gain(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> np.ndarray:
    """``D^-1 (B'X + C)`` for the stabilising solution X of the appendix's Riccati equation."""
    if not len(A):
        return C
    failure = ModelError(
        "the Riccati equation of Pi has no stabilising solution, so Pi has no J-spectral factor; "
        "one exists if Pi11 > 0 > Pi22 at every frequency"
    )
    try:
        X = linalg.solve_continuous_are(A, B, np.zeros_like(A), D, s=C.T)
    except (np.linalg.LinAlgError, ValueError):
        raise failure from None
    gain = np.linalg.solve(D, B.T @ X + C)
    terms = [A.T @ X, X @ A, -gain.T @ D @ gain]
    solved = np.linalg.norm(sum(terms)) <= TOLERANCE * sum(map(np.linalg.norm, [*terms, C.T @ gain]))
    if not (solved and np.linalg.eigvals(A - B @ gain).real.max() < -1e-10 * np.linalg.norm(A)):
        raise failure
    return gain


def _stable_part(Pi: LinearModel) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(A, B, C, D) such that ``Pi = G + G~ + D`` for the stable ``G = C (sI - A)^-1 B``."""
    A, B, C, D = (part.astype(float) for part in state_space(Pi, "Pi"))
    if D.shape[0] != D.shape[1] or not D.size:
        raise ModelError(f"Pi is {D.shape[0]} by {D.shape[1]}; give a square matrix")
    poles = np.linalg.eigvals(A)
    for pole in poles:
        if abs(pole.real) <= TOLERANCE * abs(pole) + 1e-14 * max(abs(poles)):
            raise ModelError(
                f"Pi has a pole on the imaginary axis, at {abs(pole.imag):.4g} rad/s; move it off the axis"
            )
    # Two rational functions of this degree that agree at so many points are the same.
    sizes = abs(poles) if len(A) else [1]
    omegas = [0, *np.geomspace(min(sizes) / 10, max(sizes) * 10, 2 * len(A) + 1)]
    values = np.array([_value(A, B, C, D, omega) for omega in omegas])
    errors = abs(values - values.conj().transpose(0, 2, 1)).max(axis=(1, 2))
    if errors.max() > TOLERANCE * abs(values).max():
        raise ModelError(
            f"Pi is not Hermitian at {omegas[errors.argmax()]:.4g} rad/s; "
            "entry (i, j) must be entry (j, i) with -s in place of s"
        )
    if len(A):
        A, scaling = linalg.matrix_balance(A)
        T, Z, n = linalg.schur(A, sort="lhp")
        B, C = Z.T @ np.linalg.solve(scaling, B), C @ scaling @ Z
        coupling = linalg.solve_sylvester(T[:n, :n], -T[n:, n:], T[:n, n:])
        A, B, C = _modal(T[:n, :n], B[:n] + coupling @ B[n:], C[:, :n])
    return A, B, C, (D + D.T) / 2


def _modal(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same system with decoupled modes, where that is well conditioned, and gains near one."""
    if not len(A):
        return A, B, C
    poles, vectors = np.linalg.eig(A)
    if np.linalg.cond(vectors) < 1e4:
        A, vectors = linalg.cdf2rdf(poles, vectors)
        B, C = np.linalg.solve(vectors, B), C @ vectors
    identity = np.eye(len(A))
    peaks = np.hstack([_value(A, B, identity, 0, omega) for omega in (0, *abs(poles))])
    gains = abs(peaks).max(axis=1) * np.where(B[range(len(A)), abs(B).argmax(1)] < 0, -1, 1)
    gains[abs(gains) <= 1e-14 * abs(gains).max()] = 1
    return A * gains / gains[:, None], B / gains[:, None], C * gains


def _value(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray | float, omega: float) -> np.ndarray:
    return C @ np.linalg.solve(1j * omega * np.eye(len(A)) - A, B) + D
