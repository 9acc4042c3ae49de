"""Watches each channel's noise for a rise in level, or a change in shape."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.frame_changes import Changes
from tlpe_stream.estimation.line_model import CHANNELS, PLACES, End, Floats, Measurand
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
from tlpe_stream.monitoring.findings import AlertKind, Finding
from tlpe_stream.monitoring.packing import fields_of

# As variances: noise must grow by 41 % to raise an alarm, and fall back to 22 % to end it.
_RAISING, _LOWERING = 2.0, 1.5

_CHANCE = 0.7
"""The least that is allowed, in standard errors, so that a series with nothing to say is quiet."""

# Eight blocks at the least for a channel, and twenty for a pair, which cannot name the end.
_LEVEL_CAP = 1.75
_LEVEL_ENOUGH = np.array([14.0] * 8 + [35.0] * 2)

_SHAPE_CHANGE = 0.35
"""Of excess kurtosis. Two clean modes in white noise give -0.8."""
_SHAPE_CAP, _SHAPE_ENOUGH = 1.0, np.full(16, 24.0)
_SHAPE_FRAMES = 200

_MIN_CHANGES = 3
_QUARANTINE_BLOCKS = 12
"""A block is learnt from only when no alarm has begun to build up for this long after it."""
_SUSPICIOUS = 0.5
_NEW_RATE_BLOCKS = 30
_SMOOTHING_BLOCKS = 12

_ADVICE = "Check the transformer's secondary wiring, its shield and earthing, and the PMU's input."


class NoiseWatch:
    def __init__(self, baseline_blocks: int) -> None:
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

    def add(self, changes: Changes, slopes: Slopes) -> None:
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
        if max(self._levels.highest_score, self._shapes.highest_score) > _SUSPICIOUS:
            self._quarantine.clear()
        elif len(self._quarantine) > _QUARANTINE_BLOCKS:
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
        if not self._pooled_count and changes.pairs >= _SHAPE_FRAMES:
            return kurtoses(changes.moments, changes.pairs, now.signals)
        self._pooled += changes.pairs * changes.moments
        self._pooled_count += changes.pairs
        if self._pooled_count < _SHAPE_FRAMES:
            return None
        shape = kurtoses(self._pooled / self._pooled_count, self._pooled_count, now.signals)
        self._pooled, self._pooled_count = np.zeros((4, 8)), 0
        return shape

    def _judge_levels(self, now: Levels, expected: Expectation) -> None:
        errors, excess = standard_errors(now, expected.highest), np.empty(SERIES)
        alarms, ratios = self._levels.alarms, now.values / expected.typical
        _fill_level_excess(now.values, now.leakage, expected.highest, errors, alarms, excess)
        self._levels.add(excess, ratios, _LEVEL_CAP, _LEVEL_ENOUGH)
        if any(alarms.tolist()):
            for pair in (VOLTAGES, CURRENTS):  # a channel that speaks up stands for its pair
                if self._levels.alarms[:8].reshape(2, 2, 2)[:, pair - VOLTAGES].any():
                    self._levels.scores[pair], self._levels.alarms[pair] = 0.0, False
        _smooth(ratios, self._ratios)
        self.typical = expected.typical

    def _judge_shape(self, now: Levels, kurtosis: Floats, errors: Floats) -> None:
        if usual := self.baseline.shape(now):
            excess, moved = np.empty(16), np.empty(16)
            _fill_shape_excess(kurtosis, errors, *usual, excess, moved)
            self._shapes.add(excess, moved, _SHAPE_CAP, _SHAPE_ENOUGH)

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
        found: dict[tuple[Measurand, End | None], str] = {}
        for series in self._levels.alarms.nonzero()[0].tolist():
            place = PLACES[series // 2] if series < 8 else (PLACES[series - 8][0], None)
            subject = f"{place[0]}'s" if place[1] else f"two {place[0]}s'"
            factor = math.sqrt(max(1.0, self._levels.means[series]))
            found.setdefault(
                place,
                f"The {subject} noise from frame to frame is {factor:.1f} times its baseline.",
            )
        for series in self._shapes.alarms.nonzero()[0].tolist():
            place = PLACES[series % 8 // 2]
            likeness = "it now jumps or spikes" if series < 8 else "it now sits at two levels"
            found.setdefault(
                place,
                f"The {place[0]}'s noise has changed shape, as if {likeness}: "
                f"its kurtosis has moved by {self._shapes.means[series]:+.1f}.",
            )
        return [
            Finding(AlertKind.NOISE_DRIFT, quantity, end, symptom, _ADVICE)
            for (quantity, end), symptom in found.items()
        ]

    def saved_state(self) -> dict[str, Any]:
        sums = [astuple(t) if t.alarms.any() else None for t in (self._levels, self._shapes)]
        return {
            "period_s": self._period_s,
            "baseline": fields_of(self.baseline),
            "ratios": self._ratios,
            "sums": sums,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._start(state["period_s"])
        self.baseline = NoiseBaseline(**state["baseline"])
        if self.baseline.progress < 1:  # a finished one stands, whatever is configured since
            self.baseline.blocks_wanted = self._baseline_blocks
        self._ratios = state["ratios"]
        of_levels, of_shapes = state["sums"]
        self._levels = Cusum(*of_levels) if of_levels else self._levels
        self._shapes = Cusum(*of_shapes) if of_shapes else self._shapes


@in_place_kernel
def _fill_level_excess(
    values: Floats,
    leakage: Floats,
    highest: Floats,
    errors: Floats,
    alarms: NDArray[np.bool_],
    excess: Floats,
) -> None:
    for n in range(len(values)):
        error = max(errors[n], highest[n] / 2)
        allowed = max(((_LOWERING if alarms[n] else _RAISING) - 1) * highest[n], _CHANCE * error)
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
    excess: Floats,
    moved: Floats,
) -> None:
    for rise in range(8):
        # Where tails are heavy, the kurtosis of a few hundred frames varies all the more.
        error = errors[rise] * (1 + max(usual[rise], 0.0))
        allowed = max(_SHAPE_CHANGE, _CHANCE * error) + abs(usual[rise]) / 2 + usual_errors[rise]
        moved[rise] = moved[rise + 8] = kurtoses[rise] - usual[rise]
        excess[rise] = (moved[rise] - allowed) / error
        excess[rise + 8] = (-moved[rise] - allowed) / error
