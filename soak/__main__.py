"""``python -m soak``. It exits with 1 if a proved claim is refuted."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from soak.campaign import Outcome, campaign, table


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--systems", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1, help="processes on this machine")
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="of your Dask scheduler; its workers need this checkout"
    )
    options = parser.parse_args(arguments)
    outcomes: list[Outcome] = []
    with ExitStack() as stack:
        stack.callback(lambda: print(table(outcomes)))  # An interrupted run still reports.
        executor = None
        if options.dask:
            from dask.distributed import Client

            executor = stack.enter_context(Client(options.dask)).get_executor()
        elif options.workers > 1:
            executor = stack.enter_context(ProcessPoolExecutor(options.workers))
        for outcome in campaign(options.systems, options.seed, executor):
            outcomes.append(outcome)
            if outcome.refutation:
                print(
                    f"REFUTED, case {outcome.number}: {outcome.claim}; but {outcome.refutation}", flush=True
                )
            if len(outcomes) % 100 == 0:
                print(f"{len(outcomes)} of {options.systems}", file=sys.stderr)
    return int(any(outcome.refutation for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
