"""From solutions to a checked certificate. This is the only place where a result can become ``proved``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sosdelay.analysis.history import contained
from sosdelay.analysis.prover import Found, Prover
from sosdelay.certificate.certificate import Certificate
from sosdelay.certificate.checker import assumptions, check, covered
from sosdelay.certificate.record import Box, Claim, Record
from sosdelay.certificate.wording import describe
from sosdelay.dissipation.conditions import GAIN, LEVEL
from sosdelay.model.system import System, plant_of
from sosdelay.poly import round_down, round_up, sqrt_up
from sosdelay.status import Status


def conclude(system: System, prover: Prover, box: Box, founds: Sequence[Found]) -> dict[str, Any]:
    founds = _needed(box, founds)
    fields = _checked(system, prover, box, founds)
    if fields["status"] is Status.INCONCLUSIVE:
        fields = _checked(system, prover, box, [found.safer() for found in founds])
    return fields


def _needed(box: Box, founds: Sequence[Found]) -> list[Found]:
    kept = list(founds)
    for found in founds:
        rest = [other for other in kept if other is not found]
        if covered(box, [other.box for other in rest]):
            kept = rest
    return kept


def _checked(system: System, prover: Prover, box: Box, founds: Sequence[Found]) -> dict[str, Any]:
    with prover.clock.phase("verify"):
        plant, pieces, claim = plant_of(system), [found.piece for found in founds], Claim(box)
    if prover.loop.plant.inputs:
        claim = replace(claim, gain=round_up(sqrt_up(max(abs(p.weights[GAIN][0][0]) for p in pieces))))
    if radius := founds[0].region.get("radius"):
        if not (regional := contained(prover, founds)):
            return _failed("the storage function gave no bound on histories; try a smaller radius")
        pieces, history_bound = regional
        claim = replace(claim, radius=radius, history_bound=history_bound)
        if claim.gain is not None:
            energy = round_down(min(p.weights[LEVEL][0][0] / p.weights[GAIN][0][0] for p in pieces), 4)
            claim = replace(claim, energy_bound=max(energy, founds[0].region.get("energy", energy)))
    with prover.clock.phase("verify"):
        record = Record(plant, claim, pieces, assumptions(plant, pieces))
        report = check(record)
    if not report:
        return _failed(
            f"the exact checker rejected the solver's answer ({report.reason}); try another solver"
        )
    return {
        "status": report.status,
        "reason": describe(record),
        "assumptions": report.assumptions,
        "certificate": Certificate(record, system),
        "method": "; then ".join(dict.fromkeys(str(found.method) for found in founds)),
        "history_bound": claim.history_bound and float(claim.history_bound),
        "energy_bound": claim.energy_bound and float(claim.energy_bound),
    }


def _failed(reason: str) -> dict[str, Any]:
    return {"status": Status.INCONCLUSIVE, "reason": reason}
