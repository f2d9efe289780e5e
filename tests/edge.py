"""An independent look at a proved region: simulate from its edge."""

import math

import numpy as np

import sosdelay as sd


def edge_converges(system, delay, history_bound, radius):
    """Whether constant, oscillating and switching histories of that size stay in the radius, and converge."""
    rest = np.array([float(value) for value in system.equilibrium.values()])
    shapes = (lambda t: 1, lambda t: math.cos(math.pi * t / delay), lambda t: math.tanh(50 * t / delay + 3))
    for angle in np.linspace(0, 2 * math.pi, 4 if len(rest) > 1 else 2, endpoint=False):
        edge = history_bound * np.array([math.cos(angle), math.sin(angle)])[: len(rest)]
        for shape in shapes:
            path = sd.simulate(
                system, delay, lambda t, e=edge, f=shape: rest + e * f(t), 40 + 50 * delay, rtol=1e-4
            )
            distance = np.linalg.norm(path.x - rest, axis=1)
            if distance.max() > radius or distance[-1] > 0.01:
                return False
    return True
