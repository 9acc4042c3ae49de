"""The minutes about an instrument's fault, and the instant at which its readings stepped."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats, complex_median
from tlpe_stream.monitoring.detectors.common.locating import step_costs
from tlpe_stream.monitoring.evidence.comparisons import POSITIVE_SEQUENCE, RelativeReadings
from tlpe_stream.monitoring.packing import packed, unpacked

_ROWS_BEFORE = 36
_LEVEL_ROWS = 3
_GROSS_CHANGE = 0.02
"""A fault that has no size of its own, such as a blown fuse, changes a reading by more."""
_MOST_ASTRAY = 0.4
"""Of the step: how far the rows on either side of it may lie from their level."""


@dataclass(frozen=True, eq=False)
class Trace:
    time_s: Floats
    """The middle of each row."""
    readings: RelativeReadings
    step_s: float | None
    """None if the fault is older than the rows, or came little by little."""

    @classmethod
    def of(
        cls, spans_s: Floats, readings: RelativeReadings, phases: Sequence[str], change: complex
    ) -> "Trace":
        """`change` is the logarithm of the step to look for in these phases, or 0 for any."""
        gains = readings.gains
        if phases and POSITIVE_SEQUENCE in gains:
            change = cmath.log((2 + cmath.exp(change)) / 3 or 1)
        faulty = [gains[phase] for phase in phases if phase in gains] or gains.values()
        found = [step_s for own in faulty if (step_s := _step_s(spans_s, own, change)) is not None]
        whole = cls(spans_s.mean(axis=1), readings, float(np.median(found)) if found else None)
        last_before = whole.time_s.searchsorted(found[0]) if found else len(spans_s)
        return whole._from(max(0, int(last_before) - _ROWS_BEFORE))

    def continued(self, spans_s: Floats, readings: RelativeReadings) -> "Trace":
        """With the rows that have come since, which must still hold its first."""
        whole = replace(self, time_s=spans_s.mean(axis=1), readings=readings)
        return whole._from(int(spans_s[:, 1].searchsorted(self.time_s[0])))

    def _from(self, row: int) -> "Trace":
        gains = {phase: own[row:] for phase, own in self.readings.gains.items()}
        return Trace(self.time_s[row:], self.readings._replace(gains=gains), self.step_s)

    def saved_state(self) -> Any:
        """In JSON types, and in single precision: so times count from the first, gains from 1."""
        channel, reference, gains = self.readings
        errors = {phase: (own - 1).view(float) for phase, own in gains.items()}
        times = self.time_s.item(0), self.time_s - self.time_s[0]
        return packed(
            {"times_s": times, "step_s": self.step_s, "of": [channel, reference], "errors": errors}
        )

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> "Trace":
        state = unpacked(state)
        (channel, reference), (first_s, later_s) = state["of"], state["times_s"]
        gains = {phase: own.view(complex) + 1 for phase, own in state["errors"].items()}
        return cls(first_s + later_s, RelativeReadings(channel, reference, gains), state["step_s"])


def _step_s(spans_s: Floats, gains: Complexes, change: complex) -> float | None:
    """The instant of a step that ends at the present level, if the rows hold one."""
    spans_s, gains = spans_s[np.isfinite(gains)], gains[np.isfinite(gains)]
    if len(gains) <= _LEVEL_ROWS:
        return None
    now = complex(complex_median(gains[-_LEVEL_ROWS:]) if change else gains[-1])
    before = now / cmath.exp(change) if change else complex(complex_median(gains[:_LEVEL_ROWS]))
    if abs(now - before) <= (0 if change else _GROSS_CHANGE):
        return None
    progress = ((gains - before) / (now - before)).real
    last = int(step_costs(progress).argmin())
    earlier, later = progress[:last][-_LEVEL_ROWS:], progress[last + 1 :][: _LEVEL_ROWS + 1]
    if not (len(earlier) and len(later)):
        return None
    low, high = float(np.median(earlier)), float(np.median(later[1:] if len(later) > 1 else later))
    if max(abs(low), abs(high - 1)) > _MOST_ASTRAY:
        return None
    # A row that holds the step has come as far as the share of its time that lies after it.
    old, new = np.clip((progress[last : last + 2] - low) / (high - low), 0, 1).tolist()
    (old_start_s, old_stop_s), (start_s, stop_s) = spans_s[last : last + 2].tolist()
    if old > 1 - new:
        return float(old_stop_s - old * (old_stop_s - old_start_s))
    return float(stop_s - new * (stop_s - start_s))
