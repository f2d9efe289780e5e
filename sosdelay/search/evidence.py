"""The other side of a bound, which tells a search where to aim and when to stop."""

from collections.abc import Mapping
from functools import cached_property

from sosdelay import witness
from sosdelay.proof.record import Box
from sosdelay.search.task import Task, spans
from sosdelay.witness import Witness
from sosdelay.witness.counterexample import Counterexample, other_equilibria, resting_at


class Evidence:
    """The floating-point witnesses for one task. They are no part of any proof."""

    def __init__(self, task: Task) -> None:
        self._plant, self._fixed = task.plant, spans(task.fixed)
        # A user's IQC narrows an uncertainty, and may rule out the operator that a witness would pick.
        self._applies = not any(u.name in task.given for u in task.plant.uncertainties)

    @cached_property
    def margin(self) -> Witness | None:
        """An upper bound on the delay margin."""
        return witness.margin_witness(self._plant, self._fixed) if self._applies else None

    @cached_property
    def time_scale(self) -> float:
        return self.margin.value if self.margin and self.margin.value > 0 else witness.time_scale(self._plant)

    def instability(self, box: Box) -> Witness | None:
        return witness.instability(self._plant, spans(box)) if self._applies else None

    @cached_property
    def other_equilibria(self) -> list[Mapping[str, float]]:
        return other_equilibria(self._plant)

    def other_equilibrium(self, box: Box) -> Counterexample | None:
        """What rules out any global claim."""
        return (
            resting_at(self._plant, self.other_equilibria[0], spans(box)) if self.other_equilibria else None
        )

    def gain(self, box: Box) -> Witness | None:
        """A lower bound on the gain."""
        return witness.gain_witness(self._plant, spans(box)) if self._applies else None

    def windows(self, max_delay: float) -> list[tuple[float, float]]:
        """The intervals of delay that no witness excludes."""
        return (
            witness.candidate_windows(self._plant, max_delay, self._fixed)
            if self._applies
            else [(0.0, max_delay)]
        )
