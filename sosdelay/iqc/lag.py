"""The lag filter: no constraint at all, only more room for the storage function."""

from dataclasses import dataclass, replace
from typing import Any

from sosdelay.errors import ModelError
from sosdelay.iqc.base import Constraint, Multiplier, Port, Reach, Scope
from sosdelay.poly import Bound, Poly, decimal, exact
from sosdelay.poly.numbers import short


@dataclass(frozen=True)
class Lag(Multiplier):
    """Adds a state ``xi' = pole * (y - xi)`` for the part y of each delayed signal that is plant state.

    Neither an input nor the delay drives xi, so unlike a window's means it can enter the storage
    function at any degree.

    Parameters
    ----------
    pole : number, optional
        In rad/s. By default it is chosen from the system's time scale.
    """

    pole: Any = None
    kind = "lag"
    needs_bound = False

    def __post_init__(self) -> None:
        if self.pole is not None and exact(self.pole, "the pole of lag") <= 0:
            raise ModelError(f"the pole of lag is {self.pole}; give a positive number of rad/s")

    @property
    def name(self) -> str:
        return "lag" if self.pole is None else f"lag:{decimal(exact(self.pole, 'the pole of lag'))}"

    def settings(self) -> dict[str, Any]:
        return {"pole": exact(self.pole, "the pole of lag")}

    def tuned(self, rate: Bound, time_scale: float) -> Multiplier:
        return self if self.pole is not None else replace(self, pole=short(8 / time_scale))

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        self.window(port)
        pole = exact(self.pole, "the pole of lag")
        parts = filter(None, map(scope.state_part, port.coordinates.values()))
        followed = {scope.fresh("xi"): y for y in parts}
        return Constraint(
            states={xi: (y - Poly.variable(xi)) * pole for xi, y in followed.items()},
            reach=Reach([(Poly.variable(xi) ** 2, y) for xi, y in followed.items()], start=followed),
        )
