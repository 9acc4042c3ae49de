"""Looks for a step in a line's residuals, by comparing the latest blocks with those before them."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.assumptions import CORONA_IN_RAIN
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import SERIES, SHUNT, Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Step
from tlpe_stream.monitoring.detectors.line.causes import (
    CHANNELS_OF,
    InstrumentChange,
    LineChange,
    explain,
)
from tlpe_stream.monitoring.detectors.line.difference import Difference
from tlpe_stream.monitoring.detectors.line.instants import step_instant, to_end_log_odds
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.settings import GainSettings

_MISPLACED = 0.1
"""The root of the chance that a step is at the other end than the one named."""
_LARGE_DROP = 0.15

_SPANS = (3, 6, 12, 24, 48)
"""Blocks on either side of the one that holds the step. The first is for large steps only."""

_LOOKBACK = _SPANS[0] + 2
_MIN_BLOCKS_BEFORE = 2
_CONTEXT_BLOCKS = 7


@dataclass(frozen=True)
class Detection:
    cause: InstrumentChange | LineChange
    time_s: float
    blocks_after: int
    is_sudden: bool
    uncertainty_s: float = BLOCK_S

    @property
    def step(self) -> Step:
        step, cause = Step(self.time_s, self.uncertainty_s, self.is_sudden), self.cause
        if isinstance(cause, LineChange):
            return replace(step, of_line=True)
        has_voltage, has_current = CHANNELS_OF[cause.part]
        # At the wrong end, a gain that only one of the two has would scale the line.
        misplaced = cmath.log(cause.mismatch) * (has_voltage != has_current)
        misplaced *= _MISPLACED if cause.end else 0.5
        return replace(
            step,
            gains=cause.gains,
            voltage_uncertainty=cause.uncertainty if has_voltage else _LARGE_DROP * abs(misplaced),
            current_uncertainty=cause.uncertainty * has_current,
            scale_uncertainty=misplaced,
            phase=cause.phase,
        )


class StepScan:
    def __init__(self, settings: GainSettings) -> None:
        self._settings = settings
        self._undecided: Detection | None = None
        self.suspect_since_s: float | None = None
        """When the readings began to look very different, until that is settled."""

    @property
    def is_settled(self) -> bool:
        return self._undecided is None and self.suspect_since_s is None

    def find(
        self, recent: RecentBlocks, residuals: Complexes, slopes: Slopes, window: Samples
    ) -> Detection | None:
        """Call once for each new block."""
        scatter = recent.scatter.copy()  # contiguous at any length, so compiled only once
        settings = self._settings
        smallest = settings.smallest_corrected, settings.smallest_step, settings.large_step
        limits = (*smallest, settings.chi2_to_explain)
        spans, odd_blocks = _worth_a_look(
            residuals, scatter, recent.persistence, recent.rows, limits
        )
        self.suspect_since_s = _suspect_since(recent, odd_blocks, residuals, slopes, settings)
        if undecided := self._undecided:
            span = undecided.blocks_after + 1
            step = _examine(recent, residuals, slopes, window, span, settings)
            growth = 0.0 if step else _growth_of_loss(residuals, span, slopes)
            if growth > settings.rain_growth:
                self._undecided = None
                return None
            can_wait = bool(step) or (growth > 0 and span < settings.rain_blocks)
            return self._decided(step or replace(undecided, blocks_after=span), can_wait)
        for bit, span in enumerate(_SPANS if spans else ()):
            if spans >> bit & 1 and (
                step := _examine(recent, residuals, slopes, window, span, settings)
            ):
                return self._decided(step, can_wait=True)
        return None

    def _decided(self, step: Detection, can_wait: bool) -> Detection | None:
        if can_wait and _needs_more_evidence(step, self._settings):
            self._undecided = step
            return None
        self._undecided = self.suspect_since_s = None
        return step


@in_place_kernel
def _worth_a_look(
    residuals: Complexes,
    scatter: Complexes,
    persistence: Floats,
    means: Complexes,
    limits: tuple[float, float, float, float],
) -> tuple[int, int]:
    """A quick test that nearly all healthy blocks fail.

    Returns a bit for each of _SPANS over which the residuals have moved by enough, beyond their
    noise. Then how many of the latest blocks lie as far out as after a large step, if any do.
    """
    of_voltage, of_current, large_step, chi2_to_explain = limits
    series, half_shunt = means[-1, SERIES], means[-1, SHUNT] * 0.5
    currents = _size(half_shunt + series), _size(half_shunt - series)
    sizes = 1.0, max(min(currents), max(currents) / 4, 1e-12)
    spans, count = 0, len(residuals)
    for bit in range(len(_SPANS)):
        span = _SPANS[bit]
        before = min(span, count - span - 1)
        if before < max(_MIN_BLOCKS_BEFORE, span // 4):
            break
        chi_square, is_large = 0.0, False
        for which in range(2):
            new, new_noise = _mean(residuals, scatter, which, count - span, count)
            old, old_noise = _mean(
                residuals, scatter, which, count - span - 1 - before, count - span - 1
            )
            moved, noise = new - old, new_noise + old_noise
            chi_square += moved.real**2 / (persistence[2 * which] * noise.real + 1e-30)
            chi_square += moved.imag**2 / (persistence[2 * which + 1] * noise.imag + 1e-30)
            smallest = of_current if which else of_voltage
            is_large |= _size(moved) > 0.7 * sizes[which] * (smallest if bit else large_step)
        spans += (is_large and chi_square > chi2_to_explain) << bit

    anchor, odd_blocks, newest = max(0, count - 1 - _LOOKBACK), 0, 0.0
    for block in range(count - 1, anchor, -1):
        distance = 0.0
        for which in range(2):
            moved = residuals[block, which] - residuals[anchor, which]
            distance = max(distance, _size(moved) / sizes[which])
        newest = distance if block == count - 1 else newest
        odd_blocks += newest >= large_step and distance > newest / 20
    return spans, odd_blocks


@inner_kernel
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@inner_kernel
def _mean(
    residuals: Complexes, scatter: Complexes, which: int, first: int, stop: int
) -> tuple[complex, complex]:
    """Of one residual over some blocks, and its scatter over their number."""
    total, noise, share = 0j, 0j, 1 / (stop - first)
    for block in range(first, stop):
        total, noise = total + residuals[block, which], noise + scatter[block, which]
    return total * share, noise * share**2


def _suspect_since(
    recent: RecentBlocks,
    odd_blocks: int,
    residuals: Complexes,
    slopes: Slopes,
    settings: GainSettings,
) -> float | None:
    if not odd_blocks:
        return None
    lookback = min(_LOOKBACK, len(recent) - 1)
    earlier, later = slice(-lookback - 1, -lookback), slice(-1, None)
    if recent.difference(earlier, later, residuals, slopes).chi_square < settings.chi2_to_explain:
        return None
    return float(recent.time_s[-odd_blocks])


def _examine(
    recent: RecentBlocks,
    residuals: Complexes,
    slopes: Slopes,
    window: Samples,
    span: int,
    settings: GainSettings,
) -> Detection | None:
    both = slice(-2 * span - 1, None)
    earlier, later = slice(both.start, -span - 1), slice(-span, None)
    difference = recent.difference(earlier, later, residuals, slopes)
    if difference.chi_square < settings.chi2_to_explain or not _is_a_step(
        residuals[both], difference, span
    ):
        return None
    cause = explain(difference, slopes, settings, across_gap=not _is_in_plain_view(recent, span))
    if cause is None:
        return None
    if isinstance(cause, InstrumentChange):
        is_seen = cause.part == "voltage" and _is_in_plain_view(recent, span)
        if cause.size < (settings.smallest_corrected if is_seen else settings.smallest_step):
            return None
    return _pinpointed(cause, difference, recent, slopes, window, span)


def _is_in_plain_view(recent: RecentBlocks, span: int) -> bool:
    """Whether there is no gap beside the block that holds the step."""
    return recent.is_unbroken(slice(-span - 2, -span + 1))


def _pinpointed(
    cause: InstrumentChange | LineChange,
    difference: Difference,
    recent: RecentBlocks,
    slopes: Slopes,
    window: Samples,
    span: int,
) -> Detection | None:
    """Look at the frames themselves, if the window still holds them."""
    time_s = recent.time_s[-2 * span - _CONTEXT_BLOCKS :]
    sudden = _is_in_plain_view(recent, span)
    samples = window.between(time_s[0], time_s[-1] + BLOCK_S)
    if not sudden or not len(samples) or samples.time_s[0] > time_s[-span - 1]:
        return Detection(cause, float(time_s[-span]), span, sudden)
    instant, leeway = step_instant(samples, difference, slopes)
    earliest_s, latest_s = samples.time_s.take([instant - leeway, instant + leeway], mode="clip")
    if earliest_s > time_s[-span]:  # the later blocks are not all after it yet
        return None
    if isinstance(cause, InstrumentChange):
        log_odds = cause.to_end_log_odds + to_end_log_odds(samples, instant, leeway, cause)
        cause = replace(cause, to_end_log_odds=log_odds)
    return Detection(cause, float(latest_s), span, sudden, float(latest_s - earliest_s))


def _is_a_step(residuals: Complexes, difference: Difference, span: int) -> bool:
    """Whether the change is a step at the middle block, and not a slope or a step elsewhere."""
    step = difference.whitener @ difference.residuals.view(float)
    progress = residuals.view(float) @ (difference.whitener.T @ step)
    progress = progress - progress.mean()
    count = len(progress)
    earlier = np.arange(1, count)
    explained = progress.cumsum()[:-1] ** 2 * count / (earlier * (count - earlier))
    blocks_after = count - 1 - int(explained.argmax())
    slope = np.arange(count) - (count - 1) / 2
    by_slope = (slope @ progress) ** 2 / (slope @ slope)
    return blocks_after in (span, span + 1) and bool(explained.max() > by_slope)


def _growth_of_loss(residuals: Complexes, span: int, slopes: Slopes) -> float:
    """The added loss now, over what it was just after the step. 0 unless corona could be it."""
    conductance = residuals[:, 1].real
    earlier, later = conductance[-2 * span - 1 : -span - 1], conductance[-span:]
    if not len(earlier):
        return 0.0
    first, last = later[:3].mean() - earlier.mean(), later[-3:].mean() - earlier.mean()
    return last / first if 0 < first < CORONA_IN_RAIN * slopes.charging_siemens else 0.0


def _needs_more_evidence(step: Detection, settings: GainSettings) -> bool:
    """A current's end shows faintly in the drop, and more clearly with every block."""
    cause = step.cause
    return (
        isinstance(cause, InstrumentChange)
        and cause.part == "current"
        and abs(cause.to_end_log_odds) < settings.ample_log_odds
        and cause.size < settings.large_step
        and step.blocks_after < settings.patience_blocks
    )
