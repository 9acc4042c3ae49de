"""A line's zero sequence and mutual impedances in words, alike in a terminal and on a page."""

from tlpe_stream.estimation.results import Impedance
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.views.formatting import plus_minus


def describe_basis(zero: ZeroSequence) -> str:
    if not zero.is_known:
        return (
            "The zero sequence is undetermined so far. It needs an earth fault outside the line, "
            "or hours of clear unbalance."
        )
    faults = f"{zero.earth_faults} earth fault{'s' * (zero.earth_faults > 1)} outside the line"
    sources = [faults] * bool(zero.earth_faults) + ["everyday unbalance"] * zero.from_unbalance
    return f"The zero sequence rests on {' and '.join(sources)}."


def describe_k0(zero: ZeroSequence, unit: str = " degrees") -> str:
    magnitude, angle = plus_minus(zero.k0_magnitude), plus_minus(zero.k0_angle_deg)
    return "undetermined" if magnitude == "-" else f"{magnitude} at {angle}{unit}"


def describe_impedance(impedance: Impedance, unit: str = "ohm") -> str:
    r, x = map(plus_minus, impedance)
    return "undetermined" if x == "-" else f"r {r}, x {x} {unit}"
