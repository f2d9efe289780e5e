"""Sums of squares, by themselves. Nothing here knows of delays."""

from sosdelay.sos.public import Program, decompose, lower_bound
from sosdelay.sos.solution import Solution

__all__ = ["Program", "Solution", "decompose", "lower_bound"]
