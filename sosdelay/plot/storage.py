"""The dissipation inequality, seen along a trajectory."""

from matplotlib.axes import Axes

from sosdelay.analysis.results import Result
from sosdelay.certificate.certificate import Certificate
from sosdelay.model.arguments import Course
from sosdelay.plot.arguments import certificate_of
from sosdelay.plot.canvas import axes, legend
from sosdelay.plot.replay import Replay


def dissipation(
    result: Result | Certificate,
    delay: Course,
    history: Course,
    t_end: float,
    inputs: Course | None = None,
    *,
    parameters: Course | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The storage function, the integral of the supply, and their sum, along a simulated trajectory.

    The certificate proves that the sum never rises. The supply is that of the multipliers, plus
    ``|e|**2 - gain**2 |d|**2`` if a gain is claimed. The storage alone may rise, and may be negative.

    Parameters
    ----------
    result : result or Certificate
    delay, history, t_end, inputs, parameters
        As for `simulate`, and within what the certificate covers. Keeping to a bound on a rate is left to
        the caller.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        For a system with a `Sector`, a `NormBounded`, a `Hold`, an integral, nested delays or a neutral
        signal; and for Legendre or Wirtinger constraints on a varying delay.
    """
    replay = Replay(certificate_of(result), delay, history, t_end, inputs, parameters)
    storage, supplied = replay.balance()
    ax = axes(ax, "time (s)", "energy (units of the storage)")
    ax.plot(replay.times, storage, label="storage")
    ax.plot(replay.times, supplied, label="integrated supply")
    ax.plot(replay.times, storage + supplied, color="black", label="their sum")
    return legend(ax)
