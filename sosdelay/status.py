"""How far an answer can be trusted."""

from enum import StrEnum


class Status(StrEnum):
    """The standing of a result."""

    PROVED = "proved"
    """The exact checker accepted this very claim, the multipliers' validity included."""
    CONDITIONAL = "conditional"
    """The claim holds given what ``assumptions`` lists."""
    INCONCLUSIVE = "inconclusive"
    """No certificate was found. This says nothing about the system."""
    UNSTABLE = "unstable"
    """There is a witness of instability."""
