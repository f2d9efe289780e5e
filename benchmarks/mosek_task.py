"""What it costs to build MOSEK's task for a chain: ``python -m benchmarks.mosek_task [STATES...]``.

The program is the largest that ``l2_gain(chain, 0.3)`` solves. The build is measured from the SDP record to
the call of ``optimize``, which is never made, so this needs the mosek package and no licence. Each is built
in a fresh process, whose peak resident memory is read before and after. For Linux.
"""

import math
import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import sosdelay as sd
from sosdelay import solvers


class Reached(BaseException):
    """Ends the build, past the library's own handlers."""


def largest_program(states):
    with patch.object(solvers, "solve", wraps=solvers.solve) as solve:
        sd.l2_gain(sd.problems.load("chain", states=states), 0.3, solver="clarabel")
    return max((call.args[0] for call in solve.call_args_list), key=lambda sdp: sdp.matrix.shape)


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def build(sdp):
    """The seconds and the megabytes that the task takes."""
    import mosek

    import sosdelay.solvers.with_mosek  # noqa: F401  (Imports are not part of the build.)

    def stop(*_):
        raise Reached

    memory, start = peak_megabytes(), perf_counter()
    try:
        with patch.object(mosek.Task, "optimize", stop):
            answer = solvers.solve(sdp, "mosek", math.inf)
    except Reached:
        return perf_counter() - start, peak_megabytes() - memory
    raise RuntimeError(f"optimize was not reached: {answer.remark}")


def main(lengths):
    print("| states | blocks | unknowns | seconds | MB |\n|---|---|---|---|---|")
    for states in lengths:
        sdp = largest_program(states)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, megabytes = fresh.submit(build, sdp).result()
        print(f"| {states} | {len(sdp.sizes)} | {len(sdp.cost)} | {seconds:.2f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [100, 200, 300, 500])
