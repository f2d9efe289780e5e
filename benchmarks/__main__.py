"""Runs every measurement, one at a time, and prints Markdown tables. Arguments pick sections by name."""

import json
import subprocess
import sys
from time import perf_counter

from benchmarks.bounds import CASES, answer
from benchmarks.programs import IS_RIGHT

PHASES = ("compile", "reduce", "solve", "verify")
SIZES = {"chain": range(500, 2000, 100), "dense": range(16, 40, 2), "products": range(7, 20)}
PEER_CAP, MINUTE = 90, 60


def measure(*job, cap=600):
    """The job's record, or None if it passes ``cap`` seconds or fails."""
    command = [sys.executable, "-m", "benchmarks.jobs", *map(str, job)]
    try:
        run = subprocess.run(command, capture_output=True, text=True, timeout=cap + 5)
    except subprocess.TimeoutExpired:
        return None
    if run.returncode:
        print(f"{job}: {run.stderr.strip().splitlines()[-1:]}", file=sys.stderr)
        return None
    return json.loads(run.stdout.splitlines()[-1])


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def head(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def cost(record):
    return f"{record['seconds']:.3g}", round(record["megabytes"])


def target(text, value, is_met):
    print(f"\n{text}: {value:.3g} ({'met' if is_met else 'NOT MET'})")
    return is_met


def detailed(records):
    head("analysis", "status", "answer", "other side", "seconds", "MB", *PHASES)
    for name, record in records.items():
        phases = (f"{record['phases'].get(phase, 0):.2f}" for phase in PHASES)
        row(name, record["status"], record["answer"], record["other side"], *cost(record), *phases)


def bounds():
    head("case", "status", "answer", "other side", "seconds")
    for name, case in CASES.items():
        start = perf_counter()
        result = case()
        row(name, result.status, *answer(result), f"{perf_counter() - start:.1f}")
    return []


def peers():
    head("program", "tool", "answer", "right", "seconds", "MB")
    records = {}
    for program, is_right in IS_RIGHT.items():
        for tool in ("sosdelay", "drake", "sumofsquares"):
            job = ("sosdelay", program) if tool == "sosdelay" else ("peer", tool, program)
            if record := measure(*job, cap=PEER_CAP):
                verdict = "yes" if is_right(record["answer"]) else "no"
                row(program, tool, float(record["answer"]), verdict, *cost(record))
                records[program, tool] = record
            else:
                row(program, tool, "none", "no", f"over {PEER_CAP}", "")
    paper, default, verify = records["margin", "sosdelay"], measure("default"), measure("verify")
    detailed({"the paper's bisection": paper, "the default margin": default})
    first, second = (records["margin", "drake"]["seconds"] / ours["seconds"] for ours in (paper, default))
    are_proved = default["status"] == verify["status"] == "proved" and default["answer"] >= 2.03
    return [
        target("13 Drake solves over the paper's bisection, at least 20", first, first >= 20),
        target("13 Drake solves over the default proof, at least 1", second, second >= 1 and are_proved),
        target("Seconds to load and verify it, under 1", verify["seconds"], verify["seconds"] < 1),
    ]


def scale():
    short, long, linear = measure("chain", 10), measure("chain", 100), measure("linear", 30)
    detailed(
        {"chain gain, 10 states": short, "chain gain, 100 states": long, "linear margin, 30 states": linear}
    )
    ratio, share = long["seconds"] / short["seconds"], linear["answer"] / linear["other side"]
    is_right = long["status"] == "proved" and long["answer"] <= 0.385 and long["megabytes"] < 2000
    return [
        target("100 states over 10 states, at most 20", ratio, ratio <= 20 and is_right),
        target(
            "Share of the exact margin, at least 0.98",
            share,
            linear["status"] == "proved" and 0.98 <= share < 1,
        ),
    ]


def largest():
    head("plant", "states", "gain", "lower bound", "seconds", "MB")
    for plant, sizes in SIZES.items():
        for states in sizes:
            record = measure(plant, states, cap=MINUTE)
            if not record or record["seconds"] > MINUTE or record["status"] != "proved":
                row(plant, states, "none", "", f"refused, or over {MINUTE}", "")
                break
            row(plant, states, record["answer"], record["other side"], *cost(record))
    return []


def solvers():
    names = ("clarabel", "cvxopt", "qics")
    head("plant", "states", "largest block", *names)
    for shape, states in (("products", 3), ("chain", 10), ("linear", 30), ("products", 6), ("products", 8)):
        records = [measure("solver", name, shape, states, cap=MINUTE) for name in names]
        times = (f"{r['seconds']:.2g}" if r else f"over {MINUTE}" for r in records)
        row(shape, states, next(filter(None, records))["answer"], *times)
    return []


if __name__ == "__main__":
    sections = {section.__name__: section for section in (bounds, peers, scale, largest, solvers)}
    targets = [is_met for name in sys.argv[1:] or sections for is_met in sections[name]()]
    sys.exit(not all(targets))
