"""The ``sosdelay`` command. It imports the library only once it knows what it has to do."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import sosdelay as sd
from sosdelay.cli.arguments import parser

SHOWN, NOT_SHOWN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A Greek name must not crash a narrow console.
    command = {"list": _list, "verify": _verify, "reproduce": _reproduce}.get(args.command, _analyse)
    try:
        return command(args)
    except sd.SosdelayError as error:
        print(f"sosdelay: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("sosdelay: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOT_SHOWN


def _show(args: argparse.Namespace, data: object, text: object) -> None:
    print(json.dumps(data, allow_nan=False) if args.json else text, flush=True)


def _list(args: argparse.Namespace) -> int:
    lines = {name: sd.problems.describe(name) for name in sd.problems.names()}
    width = max(map(len, lines))
    _show(args, lines, "\n".join(f"{name:{width}}  {line}" for name, line in lines.items()))
    return SHOWN


def _verify(args: argparse.Namespace) -> int:
    from sosdelay.model.equations import equations
    from sosdelay.proof.statement import describe

    certificate = sd.Certificate.load(args.file)
    report, claim = certificate.verify(), describe(certificate._record)
    status = str(report.status) if report else "rejected"
    data = {"status": status, "claim": claim, "reason": report.reason, "assumptions": report.assumptions}
    system = equations(certificate._record.plant, whole=True).text()
    _show(args, data | {"system": system}, f"{report}\n  claim: {claim}\n{system}" if report else report)
    return SHOWN if report else NOT_SHOWN


def _reproduce(args: argparse.Namespace) -> int:
    from sosdelay.paper import reproduce

    data = reproduce.run(args.out, args.solver, sys.stderr.isatty())
    _show(args, data, reproduce.render(data))
    return SHOWN if data["agrees"] else NOT_SHOWN


def _analyse(args: argparse.Namespace) -> int:
    from sosdelay.analysis.question import Interrupted
    from sosdelay.cli.plants import load

    if args.save and (args.save.is_dir() or not os.access(Path(args.save).absolute().parent, os.W_OK)):
        raise sd.CertificateError(f"cannot write {args.save}; name a file in a folder that you can write to")
    system = load(args.problem, dict(args.set))
    analysis = getattr(sd, {"margin": "delay_margin", "gain": "l2_gain", "certify": "certify"}[args.command])
    options = {
        name: value
        for name, value in vars(args).items()
        if name not in ("command", "problem", "set", "json", "save") and value is not None
    }
    try:
        result = analysis(system, progress=sys.stderr.isatty(), **options)
    except Interrupted as interrupt:
        result = interrupt.result
    _show(args, result.to_dict(), result)
    if args.save and result.certificate:
        result.certificate.save(args.save)
    elif args.save:
        print(f"sosdelay: there is no certificate, so {args.save} was not written", file=sys.stderr)
    return SHOWN if result else NOT_SHOWN
