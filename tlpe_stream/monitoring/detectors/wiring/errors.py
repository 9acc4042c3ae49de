"""The slips that are made in commissioning, each as the gains that it puts on the four channels."""

import cmath
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from tlpe_stream.estimation.line_model import ENDS, End, Measurand


class Slip(NamedTuple):
    name: str
    quantity: Measurand | None
    end: End | None
    gains: tuple[complex, ...]
    symptom: str
    advice: str
    rarity: int = 0
    """Of slips that fit equally well, the least rare is named."""


def _at(end: End, voltage: complex = 1, current: complex = 1) -> tuple[complex, ...]:
    return (voltage, current, 1, 1) if end == "from" else (1, 1, voltage, current)


def _turn(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


_REVERSE = "Check the polarity, or set `reversed = true` on that channel."
_PHASES = "Check which phases are wired and named there, or correct it with `angle_deg`."


def _common_slips() -> Iterator[Slip]:
    for end in ENDS:
        symptom = "The current is reversed: it must be positive when it flows into the line."
        yield Slip("reversed", "current", end, _at(end, current=-1), symptom, _REVERSE)
    for end in ENDS:
        yield Slip("reversed", "voltage", end, _at(end, -1), "The voltage is reversed.", _REVERSE)
    for end in ENDS:
        for degrees in (0, 30, -30):
            turned = f", and turned by {degrees} degrees" if degrees else ""
            remedy = f" and `angle_deg = {-degrees}`" if degrees else ""
            yield Slip(
                "line-to-line",
                "voltage",
                end,
                _at(end, math.sqrt(3) * _turn(degrees)),
                f"The voltage is line-to-line: 1.73 times the other end's{turned}.",
                f"Set `line_to_line = true`{remedy} on that channel.",
            )
    symptom = "The currents at both ends are reversed: each must be positive into the line."
    advice = "Check both polarities, and that each end's voltage is paired with its own current."
    yield Slip("both reversed", "current", None, (1, -1, 1, -1), symptom, advice)
    for size in (120, 30, 180, 60, 150):
        yield from _shifts(size)


def _shifts(size: int) -> Iterator[Slip]:
    for degrees in {size, -size} - {-180}:
        # Turning one whole end forwards is the same as turning the other back.
        gain = _turn(degrees)
        symptom = (
            f"The to end's voltage and current are both turned by {degrees} degrees "
            "against the from end's."
        )
        if size == 120:
            symptom += " One end's phases are rotated: its A is the other's B or C."
        gains, rarity = _at("to", gain, gain), 2 * (size in (60, 150))
        yield Slip(f"end by {size}", None, None, gains, symptom, _PHASES, rarity)
    if size not in (30, 120):
        return
    quantities: tuple[Measurand, ...] = ("voltage", "current")
    for quantity in quantities:
        for end in ENDS:
            for degrees in (size, -size):
                symptom = f"The {quantity} is turned by {size} degrees."
                symptom += " Its phases are rotated." * (size == 120)
                gains = _at(end, **{quantity: _turn(degrees)})
                yield Slip(f"by {size}", quantity, end, gains, symptom, _PHASES, rarity=2)


COMMON_SLIPS = tuple(_common_slips())


def ratio_slips(quantity: Measurand, to_over_from: float) -> Iterator[Slip]:
    """A wrong ratio at either end, of this size."""
    high, low = ("to", "from") if to_over_from > 1 else ("from", "to")
    factor = max(to_over_from, 1 / to_over_from)
    about = f"about {factor:.3g}" if quantity == "voltage" else f"{factor:.3g}"
    symptom = f"A {quantity} ratio is wrong: the {high} end reads {about} times the {low} end."
    advice = (
        "Check the transformer's tap against the PMU's ratio and units, or correct it with `scale`."
    )
    if quantity == "current":
        advice += " A load tapped off the line looks the same."
    is_a_tap = abs(Fraction(factor).limit_denominator(6) / factor - 1) < 0.01
    rarity = 1 if is_a_tap else 3
    for end, gain in zip(ENDS, (1 / to_over_from, to_over_from), strict=True):
        yield Slip("ratio", quantity, end, _at(end, **{quantity: gain}), symptom, advice, rarity)
