"""A plant as its equations, for people to read. Every number is exact."""

from sosdelay.display import Table, few, shortened
from sosdelay.poly import ONE, Poly, decimal
from sosdelay.proof.names import quoted
from sosdelay.proof.plant import Plant

_MOST_STATES, _MOST_OUTPUTS = 12, 6


def equations(plant: Plant, whole: bool = False) -> Table:
    """Unless ``whole``, long equations and long lists are cut, and marked so."""
    labels = variable_labels(plant)

    def text(poly: Poly) -> str:
        return poly.text(label=labels.__getitem__)

    def ratio(numerator: Poly, denominator: Poly) -> str:
        return (
            f"= {text(numerator)}" if denominator == ONE else f"= ({text(numerator)}) / ({text(denominator)})"
        )

    derivatives = [
        (f"{labels[x]}'", ratio(f, plant.denominator)) for x, f in zip(plant.states, plant.dynamics)
    ]
    outputs = [("output", ratio(e, plant.output_denominator)) for e in plant.outputs]
    if not whole:
        derivatives, outputs = (
            few(derivatives, _MOST_STATES, "states"),
            few(outputs, _MOST_OUTPUTS, "outputs"),
        )
    rows = derivatives + outputs
    rows += [(labels[u.name], f"= {u} of {text(u.argument)}") for u in plant.uncertainties]
    if plant.inputs:
        rows.append(("inputs", ", ".join(labels[name] for name in plant.inputs)))
    rows += [(quoted(delay.name), f"a delay, {delay.movement}") for delay in plant.delays]
    for name, parameter in plant.parameters.items():
        points = ", ".join(decimal(point, "EXACT") for point in parameter.points)
        where = f"on the grid {points}" if parameter.is_grid else f"in [{points}]"
        rows.append((labels[name], f"{where}, {parameter.movement}"))
    if any(plant.equilibrium):
        point = (
            f"{labels[x]} = {decimal(value, 'EXACT')}" for x, value in zip(plant.states, plant.equilibrium)
        )
        rows.append(("equilibrium", ", ".join(point)))
    title = "System of 1 state" if len(plant.states) == 1 else f"System of {len(plant.states)} states"
    return Table(title, rows if whole else [(label, shortened(value)) for label, value in rows])


def variable_labels(plant: Plant) -> dict[str, str]:
    """How each variable prints. Quotes keep a name from passing for a formula."""
    labels = {name: quoted(name) for name in plant.sources}
    return labels | {
        echo.name: f"{labels[echo.source]}(t - {quoted(echo.delay.name)})" for echo in plant.echoes
    }
