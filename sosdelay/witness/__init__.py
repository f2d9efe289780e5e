"""The other side of each bound: roots, frequency responses and trajectories, in floating point."""

from sosdelay.witness.evaluate import evaluator
from sosdelay.witness.frozen import Witness, time_scale
from sosdelay.witness.gain import gain_witness
from sosdelay.witness.linear import ExactMargin, exact_gain, exact_margin
from sosdelay.witness.simulation import Trajectory, simulate
from sosdelay.witness.stability import candidate_windows, instability, margin_witness

__all__ = [
    "ExactMargin",
    "Trajectory",
    "Witness",
    "candidate_windows",
    "evaluator",
    "exact_gain",
    "exact_margin",
    "gain_witness",
    "instability",
    "margin_witness",
    "simulate",
    "time_scale",
]
