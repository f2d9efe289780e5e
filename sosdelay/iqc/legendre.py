"""Legendre constraints, which become exact as their order grows."""

from dataclasses import dataclass
from typing import Any

from sosdelay.errors import ModelError
from sosdelay.iqc.base import Constraint, Cost, Multiplier, Port, Reach, Scope, Window, whole_number
from sosdelay.iqc.means import Means, bessel
from sosdelay.iqc.varying import split_window, whole_window
from sosdelay.poly import ZERO, Poly, Q, quadratic

MAX_ORDER = 40


@dataclass(frozen=True)
class Legendre(Multiplier):
    """Bessel's inequality on the first ``order`` Legendre means over the delay's window.

    For a constant delay it covers a whole interval of delays. For a varying one it splits the window
    at the delay, and holds for any rate.

    Parameters
    ----------
    order : int
        The number of means for each delayed signal.
    derivative : bool
        For a varying delay, whether to use the derivative of the signals that have one.
    """

    order: int = 2
    derivative: bool = True
    kind = "legendre"

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number(self.order, f"the order of {self.kind}", 1, MAX_ORDER))
        if not isinstance(self.derivative, bool):
            raise ModelError(f"derivative is {self.derivative!r}; give True or False")

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.order}" + " without derivative" * (not self.derivative)

    def settings(self) -> dict[str, Any]:
        return {"order": self.order, "derivative": self.derivative}

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        window = self.window(port)
        longest, inverse = self.longest(window)
        if window.rate is None:
            return whole_window(port, scope, self.order, longest, inverse)
        if window.rate == 0:
            return self._constant(port, scope, window, longest)
        return split_window(port, scope, self.order, longest, inverse, window.rate, self.derivative)

    def _constant(self, port: Port, scope: Scope, window: Window, longest: Poly) -> Constraint:
        """From the window integrals of v'Sv, and of v'Rv under a ramp from 0 at the oldest end to 1."""
        length = scope.fresh(window.name)
        tau, v, n = Poly.variable(length), port.v, len(port.v)
        means = Means(scope, "Omega", self.order, v, port.u)
        S, R = scope.psd("S", n), scope.psd("R", n)
        if window.lower != longest:
            R = [
                [near * (longest - tau) + far * (tau - window.lower) for near, far in zip(*rows)]
                for rows in zip(R, scope.psd("R upper", n))
            ]
        return Constraint(
            supply=quadratic(S, v) - quadratic(S, port.u) + quadratic(R, v) - bessel(R, means.values),
            terminal=tau * bessel(S, means.values),
            states=means.flow(),
            masses=dict.fromkeys(means.names, length),
            means=means.names,
            outputs=[*v, *port.u, *(mean for row in means.values for mean in row)],
            ranges={length: (window.lower, longest)},
            schedule={length: ZERO},
            reach=Reach(means.limits(v), [Cost(tau, S, v), Cost(longest * Q(1, 2), R, v)]),
        )


@dataclass(frozen=True)
class Wirtinger(Legendre):
    """What `Legendre` does for a delay of unbounded rate, for use at any rate."""

    kind = "wirtinger"

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        return whole_window(port, scope, self.order, *self.longest(self.window(port)))
