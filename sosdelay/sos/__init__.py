"""Sums of squares, by themselves. Nothing here knows of delays."""

from sosdelay.sos.public import Program, decompose, lower_bound

__all__ = ["Program", "decompose", "lower_bound"]
