"""The errors that are made in commissioning, each as the gains that it puts on the channels."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from tlpe_stream.estimation.line_model import ENDS, End, Measurand, stand_in_place
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects


class WiringError(NamedTuple):
    cause: Cause
    quantity: Measurand | None
    suspects: Suspects
    gain: complex
    """Of the suspects."""
    rarity: int = 0
    """Of errors that fit equally well, the least rare is named."""
    stand_in: tuple[int, ...] = ()
    """A channel that repeats one of the suspects."""

    @property
    def gains(self) -> tuple[complex, ...]:
        moved = self.suspects.channels + self.stand_in
        return tuple(self.gain if channel in moved else 1 for channel in range(4))

    @property
    def family(self) -> tuple[Cause, Measurand | None, int, int]:
        """The same for errors that differ only in their end or their sign."""
        degrees = round(abs(math.degrees(cmath.phase(self.gain))))
        size = degrees * (self.cause is Cause.PHASE_SHIFT)
        return self.cause, self.quantity, len(self.suspects.channels), size

    @property
    def is_like_a_tap(self) -> bool:
        return (self.cause, self.quantity) == (Cause.WRONG_RATIO, "current")

    def finding(self, is_ambiguous: bool = False, other: Finding | None = None) -> Finding:
        found = Finding(self.cause, self.quantity, self.suspects, None, cmath.log(self.gain))
        suspects = Suspects.at(self.quantity, None) if is_ambiguous else self.suspects
        is_turned = is_ambiguous and found.end == "from" and self.cause is Cause.WRONG_RATIO
        return replace(
            found, suspects=suspects, size=found.size * (-1) ** is_turned, alternative=other
        )


def _at(
    cause: Cause, quantity: Measurand | None, end: End | None, gain: complex, rarity: int = 0
) -> WiringError:
    return WiringError(cause, quantity, Suspects.at(quantity, end), gain, rarity)


def _shift(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


def _common_errors() -> Iterator[WiringError]:
    yield from (_at(Cause.REVERSED, "current", end, -1) for end in ENDS)
    yield from (_at(Cause.REVERSED, "voltage", end, -1) for end in ENDS)
    for end, degrees in product(ENDS, (0, 30, -30)):
        yield _at(Cause.LINE_TO_LINE, "voltage", end, math.sqrt(3) * _shift(degrees))
    yield WiringError(Cause.REVERSED, "current", Suspects.at("current", "both"), -1)
    quantities: tuple[Measurand, ...] = ("voltage", "current")
    for size in (120, 30, 180, 60, 150):
        # Shifting one whole end forwards is the same as shifting the other back.
        for degrees in {size, -size} - {-180}:
            yield _at(Cause.PHASE_SHIFT, None, None, _shift(degrees), 2 * (size in (60, 150)))
        for quantity, end, degrees in product(quantities, ENDS, (size, -size)):
            if size in (30, 120):
                yield _at(Cause.PHASE_SHIFT, quantity, end, _shift(degrees), rarity=2)


COMMON_ERRORS = tuple(_common_errors())


def errors_on(unmetered_end: End | None, errors: Iterable[WiringError]) -> Iterator[WiringError]:
    """As they show on a line that may lack a current."""
    stand_in = stand_in_place(unmetered_end)
    for error in errors:
        channels = error.suspects.channels
        if not stand_in:
            yield error
        elif error.quantity is None:  # one end against the other, which its voltage alone shows
            gain = error.gain if unmetered_end == "to" else 1 / error.gain
            yield _at(error.cause, "voltage", unmetered_end, gain, error.rarity)
        elif stand_in not in channels:
            yield error._replace(stand_in=(stand_in,) * (error.quantity == "current"))


def wrong_ratios(quantity: Measurand, to_over_from: float) -> Iterator[WiringError]:
    """At either end, of this size."""
    factor = max(to_over_from, 1 / to_over_from)
    is_another_tap = abs(Fraction(factor).limit_denominator(6) / factor - 1) < 0.01
    for end, gain in zip(ENDS, (1 / to_over_from, to_over_from), strict=True):
        yield _at(Cause.WRONG_RATIO, quantity, end, gain, 1 if is_another_tap else 3)
