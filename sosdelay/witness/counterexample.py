"""A solution that shows a claim to be false."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sosdelay.model.arguments import Course
from sosdelay.model.equilibria import equilibria
from sosdelay.model.system import System, system_of
from sosdelay.proof.plant import Plant
from sosdelay.simulation.simulate import Trajectory, simulate
from sosdelay.witness.frozen import Spans
from sosdelay.witness.stability import time_scale

_MOST_STATES = 40  # Beyond this a search for other equilibria costs more than it is likely to save.
_TIME_SCALES = 5  # Round-off carries a simulation away from an unstable equilibrium if it runs much longer.


@dataclass(frozen=True, eq=False)
class Counterexample:
    """A solution that does not converge to the equilibrium. It is floating-point evidence, and no proof.

    Attributes
    ----------
    text : str
        What the solution does.
    delay, history, parameters, inputs, t_end
        What `simulate` takes.
    """

    text: str
    delay: Course
    history: Course
    t_end: float
    parameters: Course | None = None
    inputs: Course | None = None
    _system: System = field(kw_only=True, repr=False)

    def simulate(self) -> Trajectory:
        """Run it.

        Returns
        -------
        Trajectory
        """
        return simulate(
            self._system, self.delay, self.history, self.t_end, self.inputs, parameters=self.parameters
        )

    def __str__(self) -> str:
        return self.text


def other_equilibria(plant: Plant) -> list[Mapping[str, float]]:
    """The points, besides the plant's own equilibrium, at which a search finds that it rests."""
    if plant.unforced().is_linear or plant.uncertainties or len(plant.states) > _MOST_STATES:
        return []

    def is_own(other: Plant) -> bool:
        apart = (abs(a - b) for a, b in zip(plant.equilibrium, other.equilibrium))
        widths = (plant.tolerances.get(x, 0) + other.tolerances.get(x, 0) for x in plant.states)
        return all(distance <= width for distance, width in zip(apart, widths))

    return [
        dict(zip(plant.states, map(float, each.equilibrium)))
        for each in equilibria(plant)
        if not is_own(each)
    ]


def resting_at(plant: Plant, point: Mapping[str, float], delays: Spans) -> Counterexample:
    where = ", ".join(f"{name} = {value:.6g}" for name, value in list(point.items())[:8])
    return Counterexample(
        f"{where} is another equilibrium, so a history that rests there stays there",
        delay={name: lower for name, (lower, _) in delays.items()},
        history=dict(point),
        t_end=_TIME_SCALES * time_scale(plant),
        parameters={name: float(parameter.middle) for name, parameter in plant.parameters.items()} or None,
        _system=system_of(plant),
    )
