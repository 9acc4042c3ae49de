"""The gain and clock errors that have come about since the baseline, until they are undone."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, End, Measurand, other_end
from tlpe_stream.monitoring.drift.causes import CHANNELS_OF, InstrumentChange, Part
from tlpe_stream.monitoring.findings import AlertKind, Finding

_MENDED = 0.001
"""What may remain of an error that has been put right."""

_RESET = "If this was intended, reset the baseline."
_ADVICE: dict[Part, str] = {
    "voltage": "Check the voltage transformer's capacitor stack, burden, fuses and connections.",
    "current": "Check the current transformer's burden and connections, and the PMU's input.",
    "both": "Check the PMU's settings and its analogue inputs.",
    "clock": "Check the PMU's time source: antenna, lock, holdover and cable delay.",
}


@dataclass(frozen=True)
class Entry:
    part: Part
    end: End | None
    mismatch: complex
    sudden: bool

    @property
    def gains(self) -> Complexes:
        """(4,) An error of unknown end goes to the to end: the balance is the same either way."""
        gain = 1 / self.mismatch if self.end == "from" else self.mismatch
        at_fault = [gain if is_hit else 1 for is_hit in CHANNELS_OF[self.part]]
        return np.array([*at_fault, 1, 1] if self.end == "from" else [1, 1, *at_fault], complex)

    def finding(self) -> Finding:
        kind = AlertKind.CLOCK_ERROR if self.part == "clock" else AlertKind.GAIN_SHIFT
        quantity = self.part if self.part in ("voltage", "current") else None
        advice = f"{_ADVICE[self.part]} {_RESET}"
        return Finding(kind, quantity, self.end, self._symptom(), advice, sudden=self.sudden)

    def _symptom(self) -> str:
        here = self.end or "to"
        gain = self.mismatch if here == "to" else 1 / self.mismatch
        ratio, angle = abs(gain) - 1, cmath.phase(gain)
        moved = "has stepped" if self.sudden else "has shifted"
        turned = f"{'leads' if angle > 0 else 'lags'} by {abs(math.degrees(angle)):.2f} degrees"
        against = f"Against the {other_end(here)} end, the {here} end now"
        if self.part == "clock":
            at_60_hz, at_50_hz = (abs(angle) / math.tau / hz * 1e6 for hz in (60, 50))
            return (
                f"A clock {moved} by {at_60_hz:.1f} microseconds ({at_50_hz:.1f} at 50 Hz). "
                f"{against} {turned}, in voltage and current alike."
            )
        parts = [f"reads {abs(ratio) * 100:.2f} % {'high' if ratio > 0 else 'low'}", turned]
        shown = [
            p
            for p, size in zip(parts, (ratio, angle), strict=True)
            if abs(size) > 0.3 * abs(gain - 1)
        ]
        subject = "voltage and current" if self.part == "both" else self.part
        return f"The gain of the {subject} {moved}. {against} {' and '.join(shown or parts)}."


@dataclass
class Ledger:
    entries: list[Entry] = field(default_factory=list)

    def book(self, change: InstrumentChange, sudden: bool) -> None:
        entry = Entry(change.part, change.end, change.mismatch, sudden)
        alike = [old for old in self.entries if old.part == entry.part]
        for old in alike:
            left = abs(cmath.log(old.mismatch * entry.mismatch))
            if left < min(change.size, max(_MENDED, change.size / 100)):
                self.entries.remove(old)
                return
        for old in alike:
            if entry.end in (old.end, None) or not (old.end and sudden):
                self.entries.remove(old)
                entry = replace(old, mismatch=old.mismatch * entry.mismatch)
                break
        self.entries.append(entry)

    @property
    def gains(self) -> Complexes:
        return math.prod((entry.gains for entry in self.entries), start=np.ones(4, complex))

    def mismatch(self, quantity: Measurand) -> complex:
        which = quantity == "current"
        hits = (entry.mismatch for entry in self.entries if CHANNELS_OF[entry.part][which])
        return math.prod(hits, start=1 + 0j)
