"""The lag filter: no constraint at all, only more room for the storage function."""

from collections.abc import Mapping
from dataclasses import dataclass

from sosdelay.errors import ModelError
from sosdelay.poly import Number, Poly, decimal, exact
from sosdelay.proof.constraints.base import Constraint, Port, Reach, Rule, Scope, Setting


@dataclass(frozen=True)
class LagRule(Rule):
    """A state ``xi' = pole * (y - xi)`` for the part y of each delayed signal that is plant state."""

    pole: Number | None = None
    kind = "lag"

    def __post_init__(self) -> None:
        if self.pole is not None and exact(self.pole, "the pole of lag") <= 0:
            raise ModelError(f"the pole of lag is {self.pole}; give a positive number of rad/s")

    @property
    def needs_bound(self) -> bool:
        return False

    @property
    def name(self) -> str:
        return "lag" if self.pole is None else f"lag:{decimal(exact(self.pole, 'the pole of lag'))}"

    def settings(self) -> Mapping[str, Setting]:
        return {"pole": exact(self.pole, "the pole of lag")}

    def constraint(self, port: Port, scope: Scope) -> Constraint:
        self.window(port)
        pole = exact(self.pole, "the pole of lag")
        parts = filter(None, map(scope.state_part, port.coordinates.values()))
        followed = {scope.fresh("xi"): y for y in parts}
        return Constraint(
            states={xi: (y - Poly.variable(xi)) * pole for xi, y in followed.items()},
            reach=Reach([(Poly.variable(xi) ** 2, y) for xi, y in followed.items()], start=followed),
        )
