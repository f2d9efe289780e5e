"""The paper's extended system, for reading."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from sosdelay.analysis.options import delay_box, given_multipliers
from sosdelay.analysis.size import NoWeights
from sosdelay.dissipation.field import Field, exact_windows
from sosdelay.model.loop import Loop
from sosdelay.model.operators import rate_of
from sosdelay.model.system import System, plant_of, symbols_of
from sosdelay.poly import Poly
from sosdelay.symbolic import to_sympy
from sosdelay.witness import time_scale


@dataclass(frozen=True)
class ExtendedField:
    """``states' = F`` and ``(z, e) = H``, in deviations from the equilibrium.

    Attributes
    ----------
    states : tuple of sympy.Symbol
        The plant's, then the filters'.
    F, H : sympy.ImmutableMatrix
        In the states, the inputs and w.
    v : dict
        For each symbol w, the signal v that is delayed: ``w = v(t - tau) - v``.
    """

    states: tuple[sp.Symbol, ...]
    F: sp.ImmutableMatrix
    H: sp.ImmutableMatrix
    v: dict[sp.Symbol, sp.Expr]


def extended_field(system: System, delay: Any, multipliers: Any) -> ExtendedField:
    """The loop-shifted plant together with the filters of these multipliers, at this delay.

    Examples
    --------
    >>> import sosdelay as sd
    >>> sd.extended_field(sd.System.linear(0, -1), 2, ["legendre:1"]).F.T
    Matrix([[-w - x, -w/2]])
    """
    plant = plant_of(system)
    loop, box = Loop(plant), delay_box(plant, delay)
    rates = {each.name: rate_of(each) for each in plant.delays}
    tuned = {
        name: [multiplier.tuned(rates.get(name), time_scale(plant)) for multiplier in chosen]
        for name, chosen in given_multipliers(plant, multipliers).items()
    }
    extended = Field(loop, exact_windows(loop, box), tuned, NoWeights())
    shifted = {u: (extended.names.fresh("w"), v) for c in loop.channels for u, v in c.coordinates.items()}
    values = {u: Poly.variable(w) + v for u, (w, v) in shifted.items()}
    values |= {name: ends[0] for name, ends in extended.ranges.items() if len(set(ends)) == 1}

    def shown(poly: Poly) -> sp.Expr:
        return to_sympy(poly.substitute(values), symbols_of(system))

    F = [shown(f) / shown(plant.denominator) for f in loop.plant.dynamics]
    masses = {name: shown(Poly.variable(mass)) for name, mass in extended.masses.items()}
    F += [shown(f) / masses.get(name, 1) for name, f in extended.filters.items()]
    H = [shown(z) for constraint in extended.constraints.values() for z in constraint.outputs]
    H += [shown(e) / shown(plant.output_denominator) for e in loop.plant.outputs]
    states = tuple(shown(Poly.variable(name)) for name in extended.states)
    return ExtendedField(
        states,
        sp.ImmutableMatrix(F),
        sp.ImmutableMatrix(H),
        {sp.Symbol(w): shown(v) for w, v in shifted.values()},
    )
