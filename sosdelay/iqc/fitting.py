"""The paper's way to a rational multiplier: fit the disk's centre, then grow its radius until it covers."""

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from sosdelay.errors import ModelError
from sosdelay.iqc.factorisation import j_spectral
from sosdelay.iqc.geometry import ideal_pi3
from sosdelay.iqc.multipliers import SpectralFactor
from sosdelay.model.transfer import TransferMatrix
from sosdelay.poly import Q
from sosdelay.proof.constraints.filters import polynomial
from sosdelay.proof.timing import DelayLine

MAX_ORDER = 6
_CORNER = np.pi
"""Where the delay's arc becomes a half circle. Powers are taken of omega tau over this, to keep them tame."""


def fit(
    omega_tau: ArrayLike | None = None,
    centre: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    order: int = 3,
) -> SpectralFactor:
    """A rational multiplier for constant delays, from the disks that it should resemble.

    The centre is fitted by least squares; it need not be stable. A linear program then finds a tight
    radius that covers the delay on a grid, and that is inflated until the exact proof accepts it.

    Parameters
    ----------
    omega_tau : array_like, optional
        Positive frequencies, times the largest delay. Left out with ``centre``, the data are those of
        `ideal_pi3`.
    centre : array_like, optional
        The disk's centre at each, in the plane of ``exp(-j omega tau) - 1``.
    radius : array_like, optional
        The least radius at each. Left out, only the cover sets it.
    order : int, optional
        The number of filter states, at most 6.

    Returns
    -------
    SpectralFactor
        Proved to be a hard IQC for every delay up to the largest.

    Raises
    ------
    ModelError
        If the data are malformed, or no multiplier of this order could be proved.

    Examples
    --------
    >>> fit(order=2).response(1, 1).shape
    (2, 2)
    """
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
        raise ModelError(f"order is {order!r}; give an integer from 1 to {MAX_ORDER}")
    omega, centre, radius = _data(omega_tau, centre, radius, order)
    num, den = _fit_centre(omega, centre, order)

    grid = np.union1d(np.geomspace(1e-3, 1e4, 700), omega)
    fitted = np.polyval(num, 1j * grid) / np.polyval(den, 1j * grid)
    least = np.maximum(_covering(grid, fitted), np.interp(grid, omega, radius, 0, 0) ** 2 - abs(fitted) ** 2)
    for inflation in np.geomspace(1e-4, 1, 9):
        # The floor keeps pi11 positive at zero frequency, after the factor is rounded.
        floor = least + inflation * (_size(grid) ** 2 + 1e-2)
        try:
            factor = SpectralFactor(*j_spectral(_multiplier(num, den, _fit_pi11(grid, floor, den))).rounded())
        except ModelError:
            continue
        if not factor.assumptions(DelayLine("tau", Q(0))):
            return factor
    raise ModelError(f"no multiplier of order {order} was proved from these data; try another order")


def _data(
    omega_tau: ArrayLike | None, centre: ArrayLike | None, radius: ArrayLike | None, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data as arrays, in order of frequency."""
    if omega_tau is None and (centre is not None or radius is not None):
        raise ModelError("centre and radius need their frequencies; give omega_tau too")
    try:
        omega = np.geomspace(0.02, 20, 200) if omega_tau is None else np.array(omega_tau, float, ndmin=1)
        if not (omega.ndim == 1 and np.all((omega >= 1e-6) & (omega <= 1e6))):
            raise ValueError
        centre = [ideal_pi3(each, 1)[1, 0] for each in omega] if centre is None else centre
        centre = np.broadcast_to(np.array(centre, complex), omega.shape)
        radius = np.broadcast_to(np.array(0 if radius is None else radius, float), omega.shape)
    except (TypeError, ValueError):
        raise ModelError(
            "omega_tau must be a list of numbers from 1e-6 to 1e6, with one centre and one radius for each"
        ) from None
    if not np.all((abs(centre) <= 1e6) & (radius >= 0) & (radius <= 1e6)):
        raise ModelError(
            "a centre or a radius is not a number up to 1e6, or a radius is negative; correct it"
        )
    if len(set(omega)) <= order:
        raise ModelError(f"omega_tau has {len(set(omega))} frequencies; give more than the order, {order}")
    rising = omega.argsort()
    return omega[rising], centre[rising], radius[rising]


def _size(omega: np.ndarray) -> np.ndarray:
    """About the smallest radius that can cover. Errors are measured against it."""
    return np.minimum(omega / 2, 1)


def _fit_centre(omega: np.ndarray, centre: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Numerator and denominator, highest power first, by Sanathanan and Koerner's reweighting."""
    powers = polyvander(1j * omega / _CORNER, order)
    importance = 1 / (_size(omega) * np.hypot(1, omega / _CORNER) ** 2)
    # A centre of low order leaves the poles free, and the radius needs them: pull gently towards these.
    den = default = np.poly(-np.geomspace(0.5, 2, order))[::-1] / np.prod(np.geomspace(0.5, 2, order))
    for _ in range(20):
        rows = np.hstack([powers, -centre[:, None] * powers]) * (importance / abs(powers @ den))[:, None]
        pull = 1e-6 * np.eye(2 * order + 2)[order + 1 :]
        rows = np.vstack([rows.real, rows.imag, pull])
        target = np.concatenate([np.zeros(2 * len(omega)), 1e-6 * default]) - rows[:, order + 1]
        solution = np.linalg.lstsq(np.delete(rows, order + 1, axis=1), target)[0]
        num, den = np.split(np.insert(solution, order + 1, 1), 2)
    scales = _CORNER ** np.arange(order + 1)
    return (num / scales)[::-1], (den / scales)[::-1]


def _covering(omega: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The least pi11 with which a disk of this centre contains the delay's arc at each frequency."""
    # The circle's farthest point from the centre is opposite it, if the arc gets that far.
    opposite = np.minimum(-np.angle(-1 - centre) % (2 * np.pi), omega)
    points = np.exp(-1j * np.array([0 * omega, omega, opposite])) - 1
    return (abs(points - centre) ** 2).max(axis=0) - abs(centre) ** 2


def _fit_pi11(omega: np.ndarray, floor: np.ndarray, den: np.ndarray) -> np.ndarray:
    """The numerator, in s, of a tight pi11 above ``floor`` whose denominator is ``den(s) den(-s)``."""
    order = len(den) - 1
    basis = polyvander((omega / _CORNER) ** 2, order) / abs(np.polyval(den, 1j * omega))[:, None] ** 2
    cost = (1 / (_size(omega) ** 2 + 1e-2) / np.hypot(1, omega / _CORNER)) @ basis
    rows = basis / floor[:, None]
    scales = rows.max(axis=0)
    solution = linprog(cost / scales, -rows / scales, -np.ones(len(omega)), bounds=(None, None))
    if not solution.success:
        raise ModelError("the radius could not be fitted")
    coefficients = np.zeros(2 * order + 1)
    coefficients[::2] = solution.x / scales / (-(_CORNER**2)) ** np.arange(order + 1)
    return coefficients[::-1]


def _multiplier(num: np.ndarray, den: np.ndarray, pi11: np.ndarray) -> TransferMatrix:
    """Pi as a transfer matrix. Exact products let its entries share their poles exactly."""
    n, d, mirror, one = polynomial(*num), polynomial(*den), polynomial(-1, 0), polynomial(1)
    sides = [[polynomial(*pi11), n(mirror)], [n, -one]], [[d * d(mirror), d(mirror)], [d, one]]
    nums, dens = ([[p.coeffs()[::-1] or [Q(0)] for p in row] for row in side] for side in sides)
    return TransferMatrix(nums, dens)
