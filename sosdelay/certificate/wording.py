"""A claim in words."""

from decimal import Context, Decimal

from sosdelay.certificate.record import Claim
from sosdelay.model.operators import rate_of
from sosdelay.model.plant import Plant
from sosdelay.poly import Q


def decimal(value: Q, rounding: str) -> str:
    """Up to eight digits, on the side that keeps the sentence true."""
    digits = Context(prec=8, rounding=f"ROUND_{rounding}")
    number = digits.divide(Decimal(int(value.p)), Decimal(int(value.q))).normalize()
    return f"{number:f}" if -5 < number.adjusted() < 8 else f"{number:g}"


def describe(plant: Plant, claim: Claim) -> str:
    rates = {delay.name: rate_of(delay) for delay in plant.delays}
    delays = []
    for name, (lower, upper) in claim.delays.items():
        start = decimal(lower, "CEILING")
        if lower == upper:
            delays.append(f"{name} = {start}")
            continue
        text = f"every {name} " + (f">= {start}" if upper is None else f"in [{start}, {decimal(upper, 'FLOOR')}]")
        if (rate := rates.get(name, 0)) != 0:
            text += " varying at " + ("any rate" if rate is None else f"a rate up to {decimal(rate, 'FLOOR')}")
        delays.append(text)
    text = "globally asymptotically stable"
    if claim.radius is not None and claim.history_bound is not None:
        text = (
            f"asymptotically stable from histories within {decimal(claim.history_bound, 'FLOOR')} "
            f"(staying within {decimal(claim.radius, 'CEILING')})"
        )
    if delays:
        text += f" for {' and '.join(delays)}"
    if claim.gain is not None:
        text += f", with an L2 gain of at most {decimal(claim.gain, 'CEILING')}"
    if claim.energy_bound is not None:
        text += f" for inputs of energy up to {decimal(claim.energy_bound, 'FLOOR')}"
    return text
