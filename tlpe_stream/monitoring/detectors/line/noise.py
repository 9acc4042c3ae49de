"""Watches each channel's noise for a rise in level, or a change in shape."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.frame_changes import Changes, frame_changes
from tlpe_stream.estimation.line_model import CHANNELS, PLACES, End, Floats, Measurand
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.detectors.common import Detector, LineBlock
from tlpe_stream.monitoring.detectors.common.cusum import Cusum
from tlpe_stream.monitoring.detectors.line.noise_baseline import Expectation, NoiseBaseline
from tlpe_stream.monitoring.detectors.line.noise_readings import (
    CURRENTS,
    SERIES,
    VOLTAGES,
    Levels,
    kurtoses,
    levels,
    standard_errors,
)
from tlpe_stream.monitoring.detectors.line.settings import NoiseSettings
from tlpe_stream.monitoring.findings import Cause, Finding

_MIN_CHANGES = 3
_NEW_RATE_BLOCKS = 30
_SMOOTHING_BLOCKS = 12

_STORED_BASELINE = StoredForm(NoiseBaseline, "blocks_wanted blocks sums")
_STORED_CUSUM = StoredForm(Cusum, "scores alarms means counts")


class NoiseDetector(Detector[LineBlock]):
    def __init__(self, baseline_blocks: int, settings: NoiseSettings = NoiseSettings()) -> None:
        self.settings: NoiseSettings = settings
        self._limits = np.array(settings.level_limits), np.full(16, settings.shape_limit)
        self._baseline_blocks = baseline_blocks
        self._start(period_s=0.0)

    def _start(self, period_s: float) -> None:
        self.baseline = NoiseBaseline(self._baseline_blocks)
        self.typical: Floats | None = None
        """(SERIES,) what healthy instruments would have given of late."""
        self._period_s = period_s
        self._blocks_at_new_rate = 0
        self._ratios = np.ones(SERIES)
        self._levels = Cusum.of(SERIES)
        self._shapes = Cusum.of(16)  # eight for a rise in kurtosis, then eight for a fall
        self._quarantine: deque[tuple[Floats, int, Floats | None]] = deque()
        """Each block's levels, pairs and shape, stacked: a small array is mostly overhead."""
        self._pooled, self._pooled_count = np.zeros((4, 8)), 0

    def update(self, new: LineBlock) -> None:
        changes, slopes = frame_changes(new.block), new.slopes
        if changes.pairs < _MIN_CHANGES or not self._is_usual_rate(changes.period_s):
            return
        if not (now := levels(changes, slopes)):
            return
        shape = self._pool_shape(changes, now)
        if self.baseline.progress < 1:
            self._learn(now, shape)
            return
        self._judge_levels(now, self.baseline.expectation(now))
        if shape:
            self._judge_shape(now, *shape)
        self._quarantine.append((np.array(now[:4]), now.pairs, np.array(shape) if shape else None))
        if (
            max(self._levels.highest_score, self._shapes.highest_score)
            > self.settings.suspicious_score
        ):
            self._quarantine.clear()
        elif len(self._quarantine) > self.settings.quarantine_blocks:
            rows, pairs, stacked = self._quarantine.popleft()
            old_shape = None if stacked is None else (stacked[0], stacked[1])
            self._learn(Levels._make([*rows, pairs]), old_shape)

    def _is_usual_rate(self, period_s: float) -> bool:
        """Changes from frame to frame depend on the rate, so a new one needs a new baseline."""
        if 0.85 * self._period_s < period_s < self._period_s / 0.85:
            self._blocks_at_new_rate = 0
            return True
        self._blocks_at_new_rate += 1
        if self._blocks_at_new_rate > min(_NEW_RATE_BLOCKS, self.baseline.blocks - 1):
            self._start(period_s)
            return True
        return False

    def _learn(self, now: Levels, shape: tuple[Floats, Floats] | None) -> None:
        if shape:
            self.baseline.learn_shape(now, *shape)
        self.baseline.learn_levels(now)

    def _pool_shape(self, changes: Changes, now: Levels) -> tuple[Floats, Floats] | None:
        if not self._pooled_count and changes.pairs >= self.settings.shape_frames:
            return kurtoses(changes.moments, changes.pairs, now.signals)
        self._pooled += changes.pairs * changes.moments
        self._pooled_count += changes.pairs
        if self._pooled_count < self.settings.shape_frames:
            return None
        shape = kurtoses(self._pooled / self._pooled_count, self._pooled_count, now.signals)
        self._pooled, self._pooled_count = np.zeros((4, 8)), 0
        return shape

    def _judge_levels(self, now: Levels, expected: Expectation) -> None:
        errors, excess = standard_errors(now, expected.highest), np.empty(SERIES)
        alarms, ratios = self._levels.alarms, now.values / expected.typical
        _fill_level_excess(
            now.values, now.leakage, expected.highest, errors, alarms, self.settings[:3], excess
        )
        self._levels.add(excess, ratios, self.settings.level_cap, self._limits[0])
        if any(alarms.tolist()):
            for pair in (VOLTAGES, CURRENTS):  # a channel that speaks up stands for its pair
                if self._levels.alarms[:8].reshape(2, 2, 2)[:, pair - VOLTAGES].any():
                    self._levels.scores[pair], self._levels.alarms[pair] = 0.0, False
        _smooth(ratios, self._ratios)
        self.typical = expected.typical

    def _judge_shape(self, now: Levels, kurtosis: Floats, errors: Floats) -> None:
        if usual := self.baseline.shape(now):
            excess, moved = np.empty(16), np.empty(16)
            least = self.settings.kurtosis_change, self.settings.least_allowance
            _fill_shape_excess(kurtosis, errors, *usual, least, excess, moved)
            self._shapes.add(excess, moved, self.settings.shape_cap, self._limits[1])

    def residual_variances(self, slopes: Slopes) -> tuple[float, float] | None:
        """What healthy instruments would now leave in the series and the shunt residual."""
        if self.typical is None:
            return None
        voltages, currents = self.typical.item(VOLTAGES), self.typical.item(CURRENTS)
        return voltages + abs(slopes.impedance_ohm) ** 2 / 4 * currents, currents

    def ratios(self) -> dict[str, float]:
        """Each channel's noise over its baseline: in magnitude, unless only its angle's is up."""
        if self.typical is None:
            return {}
        ratios, alarms = self._ratios.tolist(), self._levels.alarms.tolist()
        return {
            name: math.sqrt(max(0.0, ratios[2 * n + (alarms[2 * n + 1] > alarms[2 * n])]))
            for n, name in enumerate(CHANNELS)
        }

    def findings(self) -> list[Finding]:
        found: dict[tuple[Measurand, End | None], Finding] = {}
        for series in self._levels.alarms.nonzero()[0].tolist():
            place = PLACES[series // 2] if series < 8 else (PLACES[series - 8][0], None)
            factor = math.sqrt(max(1.0, self._levels.means[series]))
            found.setdefault(place, Finding.at(Cause.NOISE_LEVEL, *place, size=factor))
        for series in self._shapes.alarms.nonzero()[0].tolist():
            place, moved = PLACES[series % 8 // 2], float(self._shapes.means[series])
            cause = Cause.NOISE_SPIKES if series < 8 else Cause.NOISE_BIMODAL
            found.setdefault(place, Finding.at(cause, *place, size=moved))
        return list(found.values())

    def saved_state(self) -> dict[str, Any]:
        sums = [
            _STORED_CUSUM.as_list(t) if t.alarms.any() else None
            for t in (self._levels, self._shapes)
        ]
        return {
            "period_s": self._period_s,
            "baseline": _STORED_BASELINE.as_dict(self.baseline),
            "ratios": self._ratios,
            "sums": sums,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._start(state["period_s"])
        self.baseline = _STORED_BASELINE.restored(state["baseline"])
        if self.baseline.progress < 1:  # a finished one stands, whatever is configured since
            self.baseline.blocks_wanted = self._baseline_blocks
        self._ratios = state["ratios"]
        of_levels, of_shapes = state["sums"]
        self._levels = _STORED_CUSUM.restored(of_levels) if of_levels else self._levels
        self._shapes = _STORED_CUSUM.restored(of_shapes) if of_shapes else self._shapes


@in_place_kernel
def _fill_level_excess(
    values: Floats,
    leakage: Floats,
    highest: Floats,
    errors: Floats,
    alarms: NDArray[np.bool_],
    limits: tuple[float, float, float],
    excess: Floats,
) -> None:
    raising, lowering, least_errors = limits
    for n in range(len(values)):
        error = max(errors[n], highest[n] / 2)
        allowed = max(((lowering if alarms[n] else raising) - 1) * highest[n], least_errors * error)
        excess[n] = (values[n] - highest[n] - leakage[n] - allowed) / error


@in_place_kernel
def _smooth(ratios: Floats, smoothed: Floats) -> None:
    for n in range(len(ratios)):
        tamed = min(ratios[n], 4 * max(smoothed[n], 1.0))
        smoothed[n] += (tamed - smoothed[n]) / _SMOOTHING_BLOCKS


@in_place_kernel
def _fill_shape_excess(
    kurtoses: Floats,
    errors: Floats,
    usual: Floats,
    usual_errors: Floats,
    least: tuple[float, float],
    excess: Floats,
    moved: Floats,
) -> None:
    for rise in range(8):
        # Where tails are heavy, the kurtosis of a few hundred frames varies all the more.
        error = errors[rise] * (1 + max(usual[rise], 0.0))
        allowed = max(least[0], least[1] * error) + abs(usual[rise]) / 2 + usual_errors[rise]
        moved[rise] = moved[rise + 8] = kurtoses[rise] - usual[rise]
        excess[rise] = (moved[rise] - allowed) / error
        excess[rise + 8] = (-moved[rise] - allowed) / error
