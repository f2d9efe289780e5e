"""Legendre constraints for a delay h(t) that varies in [0, H].

Both kinds use three integrals over the last H seconds: of v'Sv; of v'Rv under a ramp from 0 at the
oldest end to 1; and, where v has a derivative, of ``H**2 v_dot' W v_dot`` under the same ramp.
"""

from collections.abc import Sequence

from flint import fmpq_poly

from sosdelay.poly import ONE, ZERO, Matrix, Poly, Q, bilinear, quadratic, total
from sosdelay.proof.constraints.base import Constraint, Cost, Port, Reach, Scope
from sosdelay.proof.constraints.means import Means, Vector, bessel, new_variables


def derivatives(scope: Scope, signals: Vector) -> dict[int, Poly]:
    """By position, the derivative of each linear signal that has one."""
    found = {j: scope.derivative(signal) for j, signal in enumerate(signals) if signal.degree() == 1}
    return {j: derivative for j, derivative in found.items() if derivative is not None}


def split_window(
    port: Port, scope: Scope, order: int, H: Poly, inverse: Poly, rate: Q, derivative: bool
) -> Constraint:
    """Means on both sides of t - h. The shares h / H and 1 - h / H are parameters with a bounded rate."""
    v, u, n = port.v, port.u, len(port.v)
    names = [scope.fresh(name) for name in ("alpha", "beta", "h'")]
    alpha, beta, h_dot = map(Poly.variable, names)
    oldest = [Poly.variable(name) for name in new_variables(scope, "v(t - H)", n)]
    near, far = Means(scope, "Omega", order, v, u), Means(scope, "Theta", order, u, oldest)
    speed = 1 - h_dot
    S_near, S_far, R = scope.psd("S", n), scope.psd("S far", n), scope.psd("R", n)
    supply = [
        quadratic(S_near, v) - speed * quadratic(S_near, u),
        speed * quadratic(S_far, u) - quadratic(S_far, oldest),
        quadratic(R, v) - alpha * bessel(R, near.values) - beta * bessel(R, far.values),
    ]
    costs = [Cost(H * alpha, S_near, v), Cost(H * beta, S_far, v), Cost(H * Q(1, 2), R, v)]
    lemmas: dict[str, Poly] = {}
    if smooth := derivatives(scope, v) if derivative else {}:
        W, v_dot = scope.psd("W", len(smooth)), list(smooth.values())
        slopes = near.slopes(list(smooth)), far.slopes(list(smooth))
        bound, lemmas = _reciprocally_convex(scope, W, slopes, (alpha, beta))
        supply.append(H * H * quadratic(W, v_dot) - bound)
        costs.append(Cost(H**3 * Q(1, 2), W, v_dot))
    flow = near.flow(ONE, speed) | far.flow(speed, ONE)
    limits = [*near.limits(v), *far.limits(v), *((end * end, signal) for end, signal in zip(oldest, v))]
    return Constraint(
        supply=total(supply),
        terminal=H * (alpha * bessel(S_near, near.values) + beta * bessel(S_far, far.values)),
        states={name: change * inverse for name, change in flow.items()},
        masses=dict.fromkeys(near.names, names[0]) | dict.fromkeys(far.names, names[1]),
        means=near.names | far.names,
        ranges={names[0]: (ZERO, ONE), names[2]: (Poly.of(-rate), Poly.of(rate))},
        schedule={names[0]: h_dot * inverse, names[1]: -h_dot * inverse},
        relations={names[1]: 1 - alpha},
        lemmas=lemmas,
        reach=Reach(limits, costs, smooth=bool(smooth)),
    )


def _reciprocally_convex(
    scope: Scope, W: Matrix, slopes: Sequence[Sequence[Vector]], shares: Sequence[Poly]
) -> tuple[Poly, dict[str, Poly]]:
    """A lower bound on A / alpha + B / beta that is affine in the shares, and the lemmas that it needs.

    This is the reciprocally convex combination lemma, in its form with delay-dependent slack matrices.
    A and B are the Bessel sums of the two parts' slopes a and b. The excess over A + B is the same sum
    at p = a sqrt(beta / alpha) and q = b sqrt(alpha / beta). Each lemma bounds that from below by a
    quadratic form, and their mean with weights alpha and beta has no root left in it.
    """
    size, n = len(slopes[0]) * len(W), len(W)
    flat = [[entry for slope in side for entry in slope] for side in slopes]
    dummies = [[Poly.variable(name) for name in new_variables(scope, stem, size)] for stem in "pq"]
    excess = total(bessel(W, [side[k : k + n] for k in range(0, size, n)]) for side in dummies)
    bound, lemmas = [bessel(W, side) for side in slopes], {}
    for this, other, label in ((0, 1, "near"), (1, 0, "far")):
        X, Y = scope.psd(f"X {label}", size), scope.free(f"Y {label}", size, size)
        lemmas[f"{label} lemma"] = excess - quadratic(X, dummies[this]) - bilinear(Y, *dummies)
        bound.append(shares[other] * quadratic(X, flat[this]) + shares[this] * bilinear(Y, *flat))
    return total(bound), lemmas


class Somewhere:
    """A signal's value at an unknown ``position`` in a window: -1 at the oldest end, 1 at the newest.

    That is its newest value less the integral of v_dot over the newest share of the window. The Legendre part
    of v_dot gives a known part of that integral. The rest is an ``error``, and by Cauchy-Schwarz it costs
    at least ``error**2 / rest`` of the energy of v_dot, where ``rest`` is the squared norm of what the
    Legendre polynomials miss of the share's indicator.
    """

    def __init__(self, scope: Scope, means: Means, newest: Vector) -> None:
        position, self._order = scope.fresh("position"), len(means.values)
        self._errors = [Poly.variable(name) for name in new_variables(scope, "error", len(newest))]
        self._slopes = means.slopes(range(len(newest)))
        shares = [_newest_share(k, position) for k in range(self._order + 1)]
        self._rest = shares[0] - bessel([[ONE]], [[share] for share in shares])
        self.ranges = {position: (-ONE, ONE)}
        self.values = [
            v + error - total(share * self._slopes[k][j] * (2 * k + 1) for k, share in enumerate(shares))
            for j, (v, error) in enumerate(zip(newest, self._errors))
        ]

    def energy(self, W: Matrix) -> Poly:
        """A lower bound on the window's length times the integral of ``v_dot' W v_dot`` over it."""
        # 1 / rest lies above each of its tangents. This one touches at about 3 / 4 of the largest rest.
        touch = 8 * self._order + 6
        return bessel(W, self._slopes) + (2 * touch - self._rest * touch**2) * quadratic(W, self._errors)


def whole_window(port: Port, scope: Scope, order: int, H: Poly, inverse: Poly) -> Constraint:
    """Means over the whole window. Nothing here depends on the rate of h."""
    names, forms = list(port.coordinates), list(port.coordinates.values())
    smooth = derivatives(scope, forms)
    if not smooth:
        return Constraint(reach=Reach())
    v, v_dot, n = [forms[j] for j in smooth], list(smooth.values()), len(smooth)
    oldest = [Poly.variable(name) for name in new_variables(scope, "v(t - H)", n)]
    means = Means(scope, "Omega", order, v, oldest)
    somewhere = Somewhere(scope, means, v)
    S, R, W = scope.psd("S", n), scope.psd("R", n), scope.psd("W", n)
    supply = [
        quadratic(S, v) - quadratic(S, oldest),
        quadratic(R, v) - bessel(R, means.values),
        H * H * quadratic(W, v_dot) - somewhere.energy(W),
    ]
    limits = [*means.limits(v), *((end * end, signal) for end, signal in zip(oldest, v))]
    costs = [Cost(H, S, v), Cost(H * Q(1, 2), R, v), Cost(H**3 * Q(1, 2), W, v_dot)]
    return Constraint(
        supply=total(supply),
        terminal=H * bessel(S, means.values),
        states={name: change * inverse for name, change in means.flow().items()},
        means=means.names,
        ranges=somewhere.ranges,
        relations={names[j]: value for j, value in zip(smooth, somewhere.values)},
        reach=Reach(limits, costs, smooth=True),
    )


def _newest_share(k: int, position: str) -> Poly:
    """The average over the window of P_k, counted only from ``position`` to the newest end."""
    integral = fmpq_poly.legendre_p(k).integral()
    return Poly({(position,) * power: c / 2 for power, c in enumerate((integral(1) - integral).coeffs())})
