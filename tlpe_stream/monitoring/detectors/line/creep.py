"""Watches the calibrator's mismatches for a creep over days.

A slow change in a voltage's ratio looks much like a conductor warming, and only the calibrator,
with a day of load behind it, can distinguish the two. A creep has no instant to look at, and what
it does to x and b is less than the weather does, so one line's data cannot name its end.
"""

import cmath
import math
from typing import Any, NamedTuple

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.estimation.line_model import MEASURANDS
from tlpe_stream.monitoring.detectors.common import Debounce, Detector
from tlpe_stream.monitoring.detectors.line.causes import Part
from tlpe_stream.monitoring.detectors.line.explanation import InstrumentChange
from tlpe_stream.monitoring.detectors.line.gain_errors import GainErrors
from tlpe_stream.monitoring.detectors.line.settings import CreepSettings
from tlpe_stream.monitoring.findings import Finding


class _Mismatch(NamedTuple):
    """The logarithm of a mismatch's ratio, or its angle, less the errors that are known."""

    value: float
    half_width: float


class CreepDetector(Detector[LineState]):
    """It proposes. The gain detector weighs each creep against the readings, and keeps it."""

    def __init__(self, errors: GainErrors, settings: CreepSettings = CreepSettings()) -> None:
        self.settings: CreepSettings = settings
        self.proposed: list[InstrumentChange] = []
        self.hidden: InstrumentChange | None = None
        """A step that came with a change in the line, or was taken for one."""
        self.unconfirmed = [0j, 0j]
        """The logarithms of how far the mismatches have moved, beyond the known errors."""
        self._errors, self._checks = errors, 0
        self._references: list[_Mismatch] = []
        """The voltages' ratio and angle, then the currents'."""
        self._seasonal = [0.0] * 4
        """How far each has been let follow the season."""
        self._before_change: list[_Mismatch] = []
        self._lasting = [Debounce(settings.lasting_checks) for _ in MEASURANDS]

    def update(self, state: LineState) -> None:
        self.proposed, self.hidden, now = [], None, _mismatches(state, self._errors)
        if not all(math.isfinite(number) for mismatch in now for number in mismatch):
            return
        self._learn(now)
        self.hidden = self._hidden_by_the_change(now)
        self._follow_seasons(now)
        for index, quantity in enumerate(MEASURANDS):
            parts = (self._move(self._references[n], now[n]) for n in (2 * index, 2 * index + 1))
            # A tapped load moves both mismatches as it likes.
            moved = self.unconfirmed[index] = complex(*parts) * (not state.check.lost_siemens)
            if self._lasting[index].update(abs(moved) > self.settings.smallest):
                self.proposed.append(InstrumentChange(quantity, cmath.exp(moved)))
                self._lasting[index].update(False)
                self.unconfirmed[index] = 0j

    def findings(self) -> list[Finding]:
        return []

    def earlier(self, is_current: bool) -> tuple[complex, float]:
        """The logarithm of a mismatch before any error, and its standard uncertainty."""
        if not self._references:
            return 0j, assumptions.USUAL_MISMATCH
        ratio, angle = self._references[2 * is_current : 2 * is_current + 2]
        return complex(ratio.value, angle.value), max(ratio.half_width, angle.half_width) / 2

    def begin_again(self, part: Part, state: LineState) -> None:
        """The early values of this mismatch have turned out to be wrong."""
        both = slice(2, 4) if part == "current" else slice(0, 2)
        self._references[both] = _mismatches(state, self._errors)[both]

    def after_a_change(self) -> "CreepDetector":
        """One for the line as it is now."""
        new = CreepDetector(self._errors, self.settings)
        new._before_change = self._before_change or self._references
        return new

    def _hidden_by_the_change(self, now: list[_Mismatch]) -> InstrumentChange | None:
        """Reactors and capacitors add to one ratio what they take from the other."""
        if not (before := self._before_change):
            return None
        voltage, current = (now[place].value - before[place].value for place in (0, 2))
        reach = math.hypot(*(each.half_width for each in (*now[::2], *before[::2])))
        moved, least = voltage + current, self.settings.smallest_hidden
        is_clear = abs(moved) > least + self.settings.interval_margin * reach
        if is_clear or math.hypot(now[0].half_width, now[2].half_width) < least / 2:
            self._before_change = []
        if not is_clear:
            return None
        is_current = abs(current) > abs(voltage)
        own = self._references[2 * is_current]
        self._references[2 * is_current] = own._replace(value=own.value - moved)
        return InstrumentChange(MEASURANDS[is_current], cmath.exp(moved))

    def _learn(self, now: list[_Mismatch]) -> None:
        """Prefer a sharper value that agrees. After the first day, only a far sharper one."""
        self._checks += 1
        earlier = now if self._checks <= self.settings.early_checks else self._references or now
        sharper = 0.7 if self._checks <= self.settings.learning_checks else 0.5
        self._references = [
            new if new.half_width < sharper * old.half_width and not self._move(old, new) else old
            for old, new in zip(earlier, now, strict=True)
        ]

    def _follow_seasons(self, now: list[_Mismatch]) -> None:
        """VTs follow the air's temperature, each in its own way."""
        share, most = self.settings.check_every_s / assumptions.SEASON_S, assumptions.SEASONAL_LIMIT
        for place, (old, new) in enumerate(zip(self._references, now, strict=True)):
            was = self._seasonal[place]
            moved = (new.value - old.value) * (new.half_width < most)
            self._seasonal[place] = min(max(was + share * moved, -most), most)
            self._references[place] = old._replace(value=old.value + self._seasonal[place] - was)

    def _move(self, old: _Mismatch, new: _Mismatch) -> float:
        """0 unless it is significant."""
        moved, reach = new.value - old.value, math.hypot(old.half_width, new.half_width)
        return moved if abs(moved) > self.settings.interval_margin * reach else 0.0

    def saved_state(self) -> dict[str, Any]:
        return {
            "references": self._references,
            "before_change": self._before_change,
            "checks": self._checks,
            "seasonal": self._seasonal,
            "lasted": [each.count for each in self._lasting],
            "unconfirmed": self.unconfirmed,
        }

    def restore(self, state: Any) -> None:
        self._references = [_Mismatch(*reference) for reference in state["references"]]
        self._checks, self.unconfirmed = state["checks"], state["unconfirmed"]
        self._before_change = [_Mismatch(*each) for each in state.get("before_change", ())]
        self._seasonal = list(state.get("seasonal", self._seasonal))
        self._lasting = [Debounce.after(self.settings.lasting_checks, n) for n in state["lasted"]]


def _mismatches(state: LineState, errors: GainErrors) -> list[_Mismatch]:
    readings = []
    for quantity, (ratio, angle) in zip(
        MEASURANDS, (state.voltage_mismatch, state.current_mismatch), strict=True
    ):
        known = cmath.log(errors.mismatch(quantity))
        readings += [
            _Mismatch(ratio.value - known.real, ratio.half_width),
            _Mismatch(angle.value - known.imag, angle.half_width),
        ]
    return readings
