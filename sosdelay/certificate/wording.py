"""A certificate in words."""

import numpy as np

from sosdelay.certificate.record import Box, Piece, Record
from sosdelay.display import Table, few, shortened
from sosdelay.model.equations import movement
from sosdelay.model.operators import rate_of
from sosdelay.model.plant import Plant
from sosdelay.poly import Q, decimal
from sosdelay.poly.linalg import Rows


def describe(record: Record) -> str:
    plant, claim = record.plant, record.claim
    text = "globally asymptotically stable"
    # A linear plant makes any history Lipschitz within one delay, so there the restriction is empty.
    if not plant.is_linear and any(".W" in name for piece in record.pieces for name in piece.weights):
        text += " from Lipschitz histories"
    if claim.radius is not None and claim.history_bound is not None:
        text = (
            f"asymptotically stable from histories within {decimal(claim.history_bound, 'FLOOR')} "
            f"(staying within {decimal(claim.radius, 'CEILING')})"
        )
    if claim.delays:
        text += f" for {_delays(plant, claim.delays)}"
    if claim.gain is not None:
        text += f", with a finite L2 gain (at most {decimal(claim.gain, 'CEILING')})"
    if claim.energy_bound is not None:
        text += f" for inputs of energy up to {decimal(claim.energy_bound, 'FLOOR')}"
    return text


def _delays(plant: Plant, box: Box) -> str:
    rates = {delay.name: rate_of(delay) for delay in plant.delays}
    parts = []
    for name, (lower, upper) in box.items():
        start, rate = decimal(lower, "CEILING"), rates.get(name, Q(0))
        extent = f">= {start}" if upper is None else f"in [{start}, {decimal(upper, 'FLOOR')}]"
        moving = "" if rate == 0 else f" {movement(rate)}"
        parts.append(f"{name} = {decimal(lower)}" if lower == upper else f"every {name} {extent}{moving}")
    return " and ".join(parts)


def summary(record: Record) -> Table:
    rows = [("claim", describe(record))]
    rows += [("assuming", assumption) for assumption in record.assumptions]
    for number, piece in enumerate(record.pieces[:2], 1):
        rows += [(f"piece {number}", _delays(record.plant, piece.delays)), *piece_rows(piece)]
    if len(record.pieces) > 2:
        rows.append(("...", f"{len(record.pieces) - 2} more, under .pieces"))
    return Table("Certificate", rows)


def piece_table(plant: Plant, piece: Piece) -> Table:
    return Table(f"Proof for {_delays(plant, piece.delays) or 'no delay'}", piece_rows(piece))


def piece_rows(piece: Piece) -> list[tuple[str, str]]:
    rows = [(f"multipliers on {name}", ", ".join(map(str, ms))) for name, ms in piece.multipliers.items()]
    rows.append(("storage", shortened(piece.storage.text(4), 400)))
    weights = [(f"weight {name}", _weight(rows)) for name, rows in piece.weights.items()]
    grams = [
        (
            name,
            "\n".join(f"Gram {_spectrum(gram.matrix)}" for gram in blocks[:3]) + "\n..." * (len(blocks) > 3),
        )
        for name, blocks in piece.grams.items()
    ]
    return rows + few(weights, 8, "weights") + few(grams, 8, "constraints")


def _weight(rows: Rows) -> str:
    return decimal(rows[0][0], digits=4) if list(map(len, rows)) == [1] else _spectrum(rows)


def _spectrum(rows: Rows) -> str:
    size = f"{len(rows)} by {max(map(len, rows), default=0)}"
    try:
        matrix = np.array(rows, float)
        values = np.linalg.eigvalsh(matrix)
    except (ValueError, OverflowError):  # A file that is not yet verified can hold anything.
        return size
    return f"{size}, eigenvalues {values[0]:.3g} to {values[-1]:.3g}" if (matrix == matrix.T).all() else size
