"""How tight the bounds are, on the bundled problems."""

import math
from functools import partial

from sosdelay.problems import load

import sosdelay as sd


def margin(name, options=None, **settings):
    return partial(sd.delay_margin, load(name, **settings), **(options or {}))


WEIGHTED = sd.iqc.Scaled("pi2", weight=([1, 1], [10, 1]))
RATES = (0.1, 0.2, 0.5, 0.8)
CASES = {
    **{
        name: margin(name)
        for name in [
            "nonlinear-loop",
            "linear-loop",
            "integrator",
            "triangular",
            "chatter",
            "independent",
            "two-delays",
            "cubic",
        ]
    },
    "milling, k = 0.3": margin("milling", k=0.3),
    "integrator, free rate": margin("integrator", rate=math.inf),
    **{f"triangular, rate {rate}": margin("triangular", rate=rate) for rate in RATES},
    **{f"{name}, radius 0.1": margin(name, {"radius": 0.1}) for name in ("wright", "duffing")},
    "wright, history bound at 1": partial(sd.region_of_attraction, load("wright"), 1),
    "chatter, windows up to 7": partial(sd.stable_windows, load("chatter"), 7),
    "stabilised-by-delay, windows": partial(sd.stable_windows, load("stabilised-by-delay"), 3),
    **{
        f"{name}, gain at {delay}": partial(sd.l2_gain, load(name, **settings), delay)
        for name, settings, delays in [
            ("nonlinear-loop", {}, (0.292, 0.798, 1.023, 1.5)),
            ("integrator", {"gain": True}, (0.5, 1.5)),
            ("triangular", {"gain": True}, (0.846,)),
        ]
        for delay in delays
    },
    "linear-loop: pi1, weighted pi2": margin("linear-loop", {"multipliers": ["pi1", WEIGHTED]}),
    "linear-loop: pi1, scaled pi2": margin("linear-loop", {"multipliers": ["pi1", sd.iqc.Scaled("pi2")]}),
    **{
        f"triangular, rate {rate}: {names}": margin("triangular", {"multipliers": names}, rate=rate)
        for names in ("pi4, pi5", "pi4, pi5, pi6")
        for rate in RATES
    },
}


def answer(result):
    """The certified figure, and the other side of it."""
    if hasattr(result, "windows"):
        return (
            ", ".join(f"[{a:.6g}, {b:.6g}]" for a, b in side) for side in (result.windows, result.candidates)
        )
    if hasattr(result, "gain"):
        return result.gain, result.lower_bound
    if hasattr(result, "margin"):
        return result.margin, result.upper_bound if result.witness else ""
    return result.history_bound, ""
