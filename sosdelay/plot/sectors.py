"""The variables that a certificate's enclosures bring in, as functions of the plant's own."""

from collections.abc import Callable

import numpy as np

from sosdelay.model.evaluate import function_evaluator
from sosdelay.proof.enclosure import Enclosure
from sosdelay.proof.plant import Plant


def remainders(plant: Plant, enclosure: Enclosure, names: list[str]) -> Callable[[np.ndarray], np.ndarray]:
    """From the variables ``names``, with the states in deviations, to the variable of each secant.

    That is the term's change as one more form moves from rest, less the sector's middle slope times the form.
    """
    at_rest, secants = plant.at_rest(plant.point), enclosure.secants
    rest = np.array([float(at_rest.get(name, 0)) for name in names])
    is_parameter = np.array([name in plant.ranges for name in names])
    forms = np.array([[float(s.form.terms.get((name,), 0)) for name in names] for s in secants])
    middles = np.array([float(sum(s.sector) / 2) for s in secants])
    # The term depends on the signals through the forms alone, so any signals with the right forms will do.
    signals, has_moved = np.linalg.pinv(forms).T, np.tri(len(secants) + 1, len(secants), -1)
    term = function_evaluator([enclosure.term], names, plant.functions)

    def at(values: np.ndarray) -> np.ndarray:
        moves = forms @ values
        stages = np.where(is_parameter, values, rest + (has_moved * moves) @ signals)
        return np.diff(term(stages)[:, 0]) - middles * moves

    return at
