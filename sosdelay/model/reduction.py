"""Removing the directions of the state that a plant ignores."""

from dataclasses import replace

from sosdelay.poly import ZERO, Monomial, Names, Poly, Q, total
from sosdelay.poly.linalg import linear_forms, span
from sosdelay.proof.operators import Echo
from sosdelay.proof.plant import Plant


def ignored(plant: Plant) -> int:
    """How many independent directions the state can be moved in, at any time, with nothing else changing."""
    return len(plant.states) - len(_forms(plant))


def is_conserved(plant: Plant) -> bool:
    """Whether a weighted sum of the derivatives is zero whenever the state stays put."""
    still = {echo.name: Poly.variable(echo.source) for echo in plant.echoes}
    rows = [derivative.substitute(still) for derivative in plant.unforced().dynamics]
    return len(span(rows, sorted({monomial for row in rows for monomial in row.terms}))) < len(rows)


def reduced(plant: Plant) -> tuple[Plant, dict[str, Poly]]:
    """The smaller plant, whose equilibrium is still to be found, and its states in terms of the old."""
    states = {name: Poly.variable(name) for name in plant.states}
    # Once a common position is gone, a common speed can be ignored in its turn.
    while 0 < len(forms := _forms(plant)) < len(plant.states):
        names = Names(plant.operators.keys() | set(plant.sources))
        original = {pivot: form.substitute(states) for (pivot,), form in forms.items()}
        new = {
            pivot: pivot if len(form.terms) == 1 else names.fresh(original[pivot].text(digits=6))
            for (pivot,), form in forms.items()
        }
        plant, states = _in_terms_of(plant, forms, new), {new[pivot]: original[pivot] for pivot in new}
    return plant, states


def _forms(plant: Plant) -> dict[Monomial, Poly]:
    """The fewest linear forms in the state through which the plant depends on it, now and in the past."""
    forms = list(linear_forms(plant.polynomials, plant.states).values())
    for delay in plant.delays:
        now = {
            e.name: Poly.variable(e.source)
            for e in plant.echoes
            if e.delay == delay and e.source in plant.states
        }
        forms += (form.substitute(now) for form in linear_forms(plant.polynomials, list(now)).values())
    return span(forms, [(name,) for name in plant.states])


def _in_terms_of(plant: Plant, forms: dict[Monomial, Poly], new: dict[str, str]) -> Plant:
    """In echelon form, each form can stand in for its pivot, with the other states set to zero."""
    renaming = {name: Poly.variable(new[name]) if name in new else ZERO for name in plant.states}
    echoes = [echo for echo in plant.echoes if echo.source not in plant.states]
    for echo in plant.echoes:
        if echo.source in new:
            echoes.append(Echo(new[echo.source], echo.delay))
            renaming[echo.name] = Poly.variable(echoes[-1].name)
        elif echo.source in plant.states:
            renaming[echo.name] = ZERO
    moved = plant.mapped(lambda poly: poly.substitute(renaming))
    derivatives = dict(zip(plant.states, moved.dynamics))
    return replace(
        moved,
        states=tuple(new.values()),
        dynamics=tuple(
            total(derivatives[name] * c for (name,), c in form.terms.items()) for form in forms.values()
        ),
        equilibrium=(Q(0),) * len(new),
        echoes=tuple(echoes),
        tolerances={},
        scales={new[name]: size for name, size in plant.scales.items() if name in new},
    )
