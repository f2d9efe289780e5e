"""Simple functions of time that can be pickled and printed: delays, parameter paths, inputs and histories.

A number in one of them may be an array, with an entry for each trajectory of a batch.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self, TypeAlias

import numpy as np

Values: TypeAlias = float | np.ndarray


@dataclass(frozen=True, eq=False)
class Pattern:
    def __call__(self, t: Values) -> np.ndarray:
        raise NotImplementedError

    def corners(self, t_end: float) -> np.ndarray:
        """The times up to about ``t_end`` at which it is not smooth. An integrator steps onto them."""
        return np.empty(0)

    def member(self, k: int) -> Self:
        """The pattern of one trajectory of a batch."""
        entries = {each.name: np.asarray(getattr(self, each.name)) for each in fields(self)}
        return replace(self, **{name: (v[..., k] if v.ndim else v).tolist() for name, v in entries.items()})


@dataclass(frozen=True, eq=False)
class Constant(Pattern):
    value: Values

    def __call__(self, t: Values) -> np.ndarray:
        return np.asarray(self.value)


@dataclass(frozen=True, eq=False)
class Slope(Pattern):
    """The linear member of a `Sector` or a `NormBounded`. It is a function of a signal, and not of time."""

    gain: Values

    def __call__(self, t: Values) -> np.ndarray:
        return np.multiply(self.gain, t)


@dataclass(frozen=True, eq=False)
class Trapezoid(Pattern):
    """From ``start``, it waits at ``low``, rises, dwells at ``high``, and falls as each period ends."""

    low: Values
    high: Values
    period: Values
    rise: Values
    dwell: Values
    fall: Values
    start: Values = 0.0

    def __call__(self, t: Values) -> np.ndarray:
        left = self.period - np.subtract(t, self.start) % self.period
        instant = 1e-300  # A jump takes no time, and this keeps the quotients defined.
        with np.errstate(over="ignore"):
            up = (self.rise + self.dwell + self.fall - left) / (self.rise + instant)
            share = np.minimum(up, left / (self.fall + instant)).clip(0, 1)
        return self.low + (self.high - self.low) * share

    def corners(self, t_end: float) -> np.ndarray:
        ends = self.start + self.period * np.arange(-1, t_end / float(self.period) + 2)
        return np.subtract.outer(ends, np.cumsum([0, self.fall, self.dwell, self.rise])).ravel()

    def __str__(self) -> str:
        return (
            f"between {self.low:.6g} and {self.high:.6g} with period {self.period:.4g} "
            f"(rising for {self.rise:.3g}, high for {self.dwell:.3g}, falling for {self.fall:.3g})"
        )


@dataclass(frozen=True, eq=False)
class Sampling(Pattern):
    """The age of a held sample. The sampling ``times`` start at zero, and recur every ``period``."""

    times: list[float] | np.ndarray
    period: Values

    def __call__(self, t: Values) -> np.ndarray:
        phase, times = np.maximum(t, 0) % self.period, np.asarray(self.times)
        if times.ndim == 1:
            return phase - times[times.searchsorted(phase, "right") - 1]
        return phase - np.max([time * (time <= phase) for time in times], axis=0)

    def corners(self, t_end: float) -> np.ndarray:
        return np.add.outer(np.arange(0, t_end, min(float(self.period), t_end)), self.times).ravel()

    def __str__(self) -> str:
        gaps = np.diff([*self.times, self.period])
        return "sampled at intervals of " + ", ".join(f"{gap:.6g}" for gap in gaps if gap) + " in turn"


@dataclass(frozen=True, eq=False)
class Burst(Pattern):
    """``amplitude * cos(frequency * t + phase)`` until ``duration``, and then zero."""

    amplitude: Values
    frequency: Values
    phase: Values
    duration: Values

    def __call__(self, t: Values) -> np.ndarray:
        return self.amplitude * np.cos(self.frequency * t + self.phase) * (t < self.duration)

    def corners(self, t_end: float) -> np.ndarray:
        return np.array([self.duration])


@dataclass(frozen=True, eq=False, repr=False)
class Polyline:
    """A history that runs straight from each of ``values`` to the next, and is constant before the first."""

    times: np.ndarray
    values: np.ndarray

    def __call__(self, t: float) -> float:
        return float(np.interp(t, self.times, self.values))

    def __repr__(self) -> str:
        return f"<history through {len(self.times)} points, which ends at {self.values[-1]:.6g}>"
