"""Distinguishes a VT's step from switching, by how two voltages behave after they have parted.

A failed capacitor element changes a ratio, a clock changes an angle, and either then stays put.
Two halves of a split bus differ in both, mostly in angle, and follow the load. The more a
excursion looks like a split, the longer it must hold still before it counts as a fault.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Literal, TypeAlias

from tlpe_stream.estimation.assumptions import PAIR_STILLNESS_PER_S
from tlpe_stream.monitoring.detectors.bus.settings import VoltageSettings
from tlpe_stream.monitoring.detectors.common.parts import within

Jumped: TypeAlias = Literal["reference", "other", "both"]

FEWEST_BLOCKS = 3

# These may hold samples from before the change, and its transient.
_UNSETTLED_BLOCKS = 2
_TREND_BLOCKS, _LATEST_BLOCKS = 12, 5


@dataclass
class Mean:
    """Of consecutive blocks."""

    value: complex = 0j
    blocks: int = 0
    duration_s: float = 0.0

    def add(self, change: complex, duration_s: float) -> None:
        self.blocks += 1
        self.value += (change - self.value) / self.blocks
        self.duration_s += duration_s


class Excursion:
    """Changes are measured from the level that the pair had before."""

    def __init__(self, follows_gap: bool, settings: VoltageSettings) -> None:
        self._settings = settings
        self.overall = Mean()
        self.still = Mean()
        """The latest blocks that agree with one another."""
        self.began_abruptly = True
        """Whether `still` did. If not, the difference wanders, and is only resting."""
        self.is_disturbed = follows_gap
        """Whether something else happened on the bus as it began, or may have."""
        self.jumped: Jumped | None = None
        self._latest: deque[complex] = deque([complex(math.inf)], maxlen=_LATEST_BLOCKS)
        self._off_s = 0.0
        self._trend = 0j
        self._angle_has_moved = self._ratio_has_moved = False

    def add(
        self, change: complex, duration_s: float, wander: complex, noise: complex, is_rough: bool
    ) -> None:
        """`wander` and `noise` are the most that each may move a block of healthy VTs.

        A rough block's samples scatter far more than usual, so it does not hold still.
        """
        tolerance = wander + noise
        self.overall.add(change, duration_s)
        if self.overall.blocks > _UNSETTLED_BLOCKS:
            ratio, angle = abs(change.real), abs(change.imag)
            self._angle_has_moved |= angle > self._settings.angle_per_ratio * ratio + tolerance.imag
            self._ratio_has_moved |= ratio > self._settings.ratio_per_angle * angle + tolerance.real
        if is_rough or self._has_moved(change, wander, noise):
            is_onset = self.overall.blocks <= _UNSETTLED_BLOCKS + 1
            is_jump = not within(change - self._latest[-1], tolerance)
            self.still, self.began_abruptly = Mean(), is_rough or is_onset or is_jump
        if not is_rough:
            self.still.add(change, duration_s)
        self._latest.append(change)
        self._off_s = 0.0 if within(change, tolerance) else self._off_s + duration_s

    def _has_moved(self, change: complex, wander: complex, noise: complex) -> bool:
        """From the still blocks: at once, or by a trend that single blocks are too noisy for."""
        still = self.still
        self._trend += (change - self._trend) / min(still.blocks + 1, _TREND_BLOCKS)
        wander += PAIR_STILLNESS_PER_S * still.duration_s
        has_jumped = not within(change - still.value, wander + noise)
        has_crept = not within(self._trend - still.value, wander + noise / 3)
        return bool(still.blocks) and (has_jumped or (has_crept and still.blocks > _TREND_BLOCKS))

    def interrupt(self) -> None:
        """The pair could not be compared for a while."""
        self.still, self.began_abruptly, self.is_disturbed = Mean(), True, True

    @property
    def size(self) -> Mean:
        """The best measure of how far the pair has moved."""
        if self.still.blocks >= FEWEST_BLOCKS:
            return self.still
        latest = list(self._latest)[-self.overall.blocks :]
        ratio, angle = [c.real for c in latest], [c.imag for c in latest]
        return Mean(complex(median(ratio), median(angle)), len(latest), self._off_s)

    def is_fault(self, is_in_one_phase: bool, may_be_a_clock: bool) -> bool:
        is_calm = not self.is_disturbed and self.jumped != "both"
        if self.still.blocks >= FEWEST_BLOCKS and self.began_abruptly:
            needed_s = self._stillness_needed_s(is_calm, may_be_a_clock)
            if self.still.duration_s >= (
                self._settings.still_ratio_s if is_in_one_phase else needed_s
            ):
                return True
        is_no_split = is_in_one_phase or (is_calm and not self._angle_has_moved)
        return is_no_split and self._off_s >= self._settings.restless_ratio_s

    def _stillness_needed_s(self, is_calm: bool, may_be_a_clock: bool) -> float:
        if not self._angle_has_moved:
            return self._settings.still_ratio_s if is_calm else self._settings.still_if_disturbed_s
        if may_be_a_clock and not self._ratio_has_moved:
            return self._settings.still_clock_s if is_calm else self._settings.still_if_disturbed_s
        return self._settings.still_like_a_split_s
