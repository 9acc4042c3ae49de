"""The gain and clock errors that have come about since the baseline, until they are undone."""

import cmath
import math
from dataclasses import dataclass, field, replace

from tlpe_stream.estimation.line_model import End, Measurand, Phase, other_end
from tlpe_stream.monitoring.detectors.line.causes import CHANNELS_OF, InstrumentChange, Part
from tlpe_stream.monitoring.detectors.phase.wording import stepped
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


_CERTAIN = {"from": -math.inf, "to": math.inf, None: 0.0}


@dataclass(frozen=True)
class GainError:
    part: Part
    end: End | None
    mismatch: complex
    sudden: bool
    phase: Phase | None = None

    def undoing(self) -> InstrumentChange:
        return InstrumentChange(self.part, 1 / self.mismatch, _CERTAIN[self.end], phase=self.phase)

    def finding(self) -> Finding:
        kind = AlertKind.CLOCK_ERROR if self.part == "clock" else AlertKind.GAIN_SHIFT
        quantity = self.part if self.part in ("voltage", "current") else None
        advice = f"{_ADVICE[self.part]} {_RESET}"
        symptom = self._symptom()
        if self.phase:
            symptom = stepped(self.part, self.phase, self.end, self.mismatch)
        return Finding(
            kind, quantity, self.end, symptom, advice, sudden=self.sudden, phase=self.phase
        )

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
class GainErrors:
    standing: list[GainError] = field(default_factory=list)

    def add(self, change: InstrumentChange, is_sudden: bool) -> InstrumentChange:
        """Return the change, at the end of the error that it undoes if there is one."""
        if old := self.remove_if_undone_by(change):
            return replace(change, to_end_log_odds=_CERTAIN[old.end])
        error = GainError(change.part, change.end, change.mismatch, is_sudden, change.phase)
        for old in self.standing:
            is_elsewhere = error.end not in (old.end, None) and old.end and is_sudden
            if (old.part, old.phase) == (error.part, error.phase) and not is_elsewhere:
                self.standing.remove(old)
                error = replace(old, mismatch=old.mismatch * error.mismatch)
                break
        self.standing.append(error)
        return change

    def remove_if_undone_by(self, change: InstrumentChange) -> GainError | None:
        for old in self.standing:
            left = abs(cmath.log(old.mismatch * change.mismatch))
            limit = max(_MENDED, change.size / 100)
            if old.phase and change.phase:
                limit = max(_MENDED / 3, change.size / 5) * (old.phase == change.phase)
            if old.part == change.part and left < min(change.size, limit):
                self.standing.remove(old)
                return old
        return None

    def mismatch(self, quantity: Measurand) -> complex:
        which = quantity == "current"
        hits = (error.mismatch for error in self.standing if CHANNELS_OF[error.part][which])
        return math.prod(hits, start=1 + 0j)
