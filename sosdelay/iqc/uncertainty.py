"""What defines a `Sector` and a `NormBounded`."""

from sosdelay.iqc.base import Constraint, Port, Reach, Scope
from sosdelay.model.operators import NormBounded, Sector, points_of
from sosdelay.poly import exact


def defining_constraint(operator: Sector | NormBounded, port: Port, scope: Scope) -> Constraint:
    (v,), (u,) = port.v, port.u
    if isinstance(operator, Sector):
        lower, upper = points_of(operator)
        supply = (u - v * lower) * (v * upper - u)
    else:
        supply = v * v * exact(operator.gain, "the gain") ** 2 - u * u
    return Constraint(supply=scope.psd("X", 1)[0][0] * supply, outputs=[v, u], reach=Reach())
