"""A plant as its equations, for people to read."""

from sosdelay.display import Table, few, shortened
from sosdelay.model.operators import Grid, NormBounded, points_of, rate_of
from sosdelay.model.plant import Plant, Uncertainty
from sosdelay.poly import ONE, Poly, Q, decimal, exact


def equations(plant: Plant) -> Table:
    def ratio(numerator: Poly, denominator: Poly) -> str:
        return shortened(f"= {numerator}" if denominator == ONE else f"= ({numerator}) / ({denominator})")

    derivatives = [(f"{x}'", ratio(f, plant.denominator)) for x, f in zip(plant.states, plant.dynamics)]
    outputs = [("output", ratio(e, plant.output_denominator)) for e in plant.outputs]
    rows = few(derivatives, 12, "states") + few(outputs, 6, "outputs")
    rows += [(u.name, _uncertainty(u)) for u in plant.uncertainties]
    if plant.inputs:
        rows.append(("inputs", shortened(", ".join(plant.inputs))))
    rows += [(delay.name, f"a delay, {movement(rate_of(delay))}") for delay in plant.delays]
    for name, interval in plant.parameters.items():
        points = ", ".join(map(decimal, points_of(interval)))
        where = f"on the grid {points}" if isinstance(interval, Grid) else f"in [{points}]"
        rows.append((name, f"{where}, {movement(rate_of(interval))}"))
    if any(plant.equilibrium):
        point = ", ".join(f"{x} = {decimal(value)}" for x, value in zip(plant.states, plant.equilibrium))
        rows.append(("equilibrium", shortened(point)))
    return Table(f"System of {len(plant.states)} state{'s' * (len(plant.states) > 1)}", rows)


def movement(rate: Q | None) -> str:
    if rate is None:
        return "varying at any rate"
    return f"varying at a rate up to {decimal(rate, 'FLOOR')}" if rate else "constant"


def _uncertainty(uncertainty: Uncertainty) -> str:
    operator = uncertainty.operator
    if isinstance(operator, NormBounded):
        return f"= NormBounded({decimal(exact(operator.gain, 'the gain'))}) of {uncertainty.argument}"
    return f"= Sector({', '.join(map(decimal, points_of(operator)))}) of {uncertainty.argument}"
