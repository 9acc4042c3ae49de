"""Watches the calibrator's mismatches for a creep over days.

A slow change in a voltage's ratio looks much like a conductor warming, and only the calibrator,
with a day of load behind it, can tell the two apart. A creep has no instant to look at, and what
it does to x and b is less than the weather does, so one line's data cannot name its end.
"""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.estimation.line_model import Measurand
from tlpe_stream.monitoring.detectors.line.causes import InstrumentChange, Part
from tlpe_stream.monitoring.detectors.line.gain_errors import GainErrors

SMALLEST_CREEP = 0.0013
"""Of gain, or in radians. Healthy instruments move by up to about 0.1 % with the weather."""

CHECK_INTERVAL_S = 300.0

_MEASURANDS: tuple[Measurand, Measurand] = ("voltage", "current")
_LEARNING_CHECKS = 288  # a day
_EARLY_CHECKS = 36
_LASTING_CHECKS = 36
"""Three hours each. Anything quicker is no creep, and is left to the test against the baseline."""

_MARGIN = 1.25
"""On 95 % intervals, for a test that is repeated all year."""


class _Reading(NamedTuple):
    """The logarithm of a mismatch's ratio, or its angle, less the errors that are known."""

    value: float
    half_width: float


@dataclass
class CreepWatch:
    references: list[_Reading] = field(default_factory=list)
    """The voltages' ratio and angle, then the currents'."""
    checks: int = 0
    lasted: list[int] = field(default_factory=lambda: [0, 0])
    unconfirmed: list[complex] = field(default_factory=lambda: [0j, 0j])
    """The logarithms of how far the mismatches have moved, beyond the known errors."""

    def __post_init__(self) -> None:
        self.references = [_Reading(*reference) for reference in self.references]

    def check(self, state: LineState, errors: GainErrors) -> list[InstrumentChange]:
        readings = _readings(state, errors)
        if not all(math.isfinite(number) for reading in readings for number in reading):
            return []
        self._learn(readings)
        changes = []
        for index, quantity in enumerate(_MEASURANDS):
            pairs = [(self.references[n], readings[n]) for n in (2 * index, 2 * index + 1)]
            ratio, angle = (_significant_move(*pair) for pair in pairs)
            # A tapped load moves both mismatches as it likes.
            moved = self.unconfirmed[index] = complex(ratio, angle) * (not state.check.lost_siemens)
            self.lasted[index] = self.lasted[index] + 1 if abs(moved) > SMALLEST_CREEP else 0
            if self.lasted[index] >= _LASTING_CHECKS:
                changes.append(InstrumentChange(quantity, cmath.exp(moved)))
                self.lasted[index], self.unconfirmed[index] = 0, 0j
        return changes

    def begin_again(self, part: Part, state: LineState, errors: GainErrors) -> None:
        """The early readings of this mismatch have turned out to be wrong."""
        both = slice(2, 4) if part == "current" else slice(0, 2)
        self.references[both] = _readings(state, errors)[both]

    def _learn(self, readings: list[_Reading]) -> None:
        """Prefer a sharper reading that agrees. After the first day, only a far sharper one."""
        self.checks += 1
        self.references = readings if self.checks <= _EARLY_CHECKS else self.references or readings
        sharper = 0.7 if self.checks <= _LEARNING_CHECKS else 0.5
        self.references = [
            new
            if new.half_width < sharper * old.half_width and not _significant_move(old, new)
            else old
            for old, new in zip(self.references, readings, strict=True)
        ]


def _readings(state: LineState, errors: GainErrors) -> list[_Reading]:
    readings = []
    for quantity, (ratio, angle) in zip(
        _MEASURANDS, (state.voltage_mismatch, state.current_mismatch), strict=True
    ):
        known = cmath.log(errors.mismatch(quantity))
        readings += [
            _Reading(ratio.value - known.real, ratio.half_width),
            _Reading(angle.value - known.imag, angle.half_width),
        ]
    return readings


def _significant_move(old: _Reading, new: _Reading) -> float:
    moved = new.value - old.value
    return moved if abs(moved) > _MARGIN * math.hypot(old.half_width, new.half_width) else 0.0
