"""Looks for a step in a line's residuals, by comparing the latest blocks with those before them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.assumptions import SWITCHING_IN_FAR_VT
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.line_model import SERIES, SHUNT, Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Correction
from tlpe_stream.monitoring.detectors.line.difference import BlockMean, Difference
from tlpe_stream.monitoring.detectors.line.explanation import (
    Background,
    Explanation,
    FlowJump,
    explain,
    is_large,
)
from tlpe_stream.monitoring.detectors.line.instants import step_instant, to_end_log_odds
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.settings import GainSettings
from tlpe_stream.monitoring.detectors.line.shapes import is_a_step, log_odds_of_a_step

_SPANS = (3, 6, 12, 24, 48)
"""Blocks on either side of the one that holds the step. The first is for large steps only."""

_LOOKBACK = _SPANS[0] + 2
_MIN_BLOCKS_BEFORE = 2
_CONTEXT_BLOCKS = 7
_USUAL_BLOCKS = 30
_LONGEST_UPSET_S = 300.0


class Detection(NamedTuple):
    explanation: Explanation
    time_s: float
    blocks_after: int
    is_sudden: bool
    uncertainty_s: float = BLOCK_S
    difference: Difference | None = None
    """What was explained, if the explanation can be tested further."""
    jump: FlowJump = FlowJump()
    log_odds: float = 0.0
    """What the frame of the step said for the to end."""


class StepScan:
    def __init__(self) -> None:
        self._undecided: Detection | None = None
        self._before_upset: BlockMean | None = None
        self.suspect_since_s: float | None = None
        """When the readings began to look very different, until that is settled."""

    @property
    def is_settled(self) -> bool:
        return self._undecided is None and self.suspect_since_s is None

    def find(
        self,
        recent: RecentBlocks,
        residuals: Complexes,
        known: Background,
        window: Samples,
        correction: Correction,
    ) -> Detection | None:
        """Call once for each new block."""
        settings = known.settings
        limits = (
            settings.smallest_corrected,
            settings.smallest_step,
            settings.large_step,
            settings.chi2_to_explain,
        )
        scatter = recent.scatter.copy()  # contiguous at any length, so compiled only once
        spans, odd_blocks = _worth_a_look(
            residuals, scatter, recent.persistence, recent.rows, limits
        )
        if not (spans or odd_blocks) and self.is_settled:
            return None
        view = _View(recent, residuals, known, window, correction)
        if after_upset := self._follow_upset(view, odd_blocks):
            return after_upset
        if undecided := self._undecided:
            span = undecided.blocks_after + 1
            step = view.step_within(span)
            return self._decided(
                step or undecided._replace(blocks_after=span), bool(step), settings
            )
        steps = (view.step_within(span) for bit, span in enumerate(_SPANS) if spans >> bit & 1)
        step = next(filter(None, steps), None)
        return step and self._decided(step, True, settings)

    def _decided(self, step: Detection, can_wait: bool, settings: GainSettings) -> Detection | None:
        self._undecided = step if can_wait and _needs_more_evidence(step, settings) else None
        return None if self._undecided else step

    def _follow_upset(self, view: "_View", odd_blocks: int) -> Detection | None:
        """Several changes within a minute make no clean step, but leave the readings elsewhere."""
        recent, is_odd = view.recent, view.is_odd(odd_blocks)
        if is_odd and self.suspect_since_s is None:
            self.suspect_since_s = float(recent.time_s[-odd_blocks])
            calm = slice(-odd_blocks - _SPANS[1], -odd_blocks)
            self._before_upset = recent.mean_of(calm, view.residuals)
        if self.suspect_since_s is None or not self._before_upset:
            return None
        lasted_s = recent.time_s[-1] - self.suspect_since_s
        if is_odd and lasted_s < _LONGEST_UPSET_S:
            return None
        self.suspect_since_s, span = None, _SPANS[0]
        now = recent.mean_of(slice(-span, None), view.residuals)
        difference = Difference.of(self._before_upset, now, view.known.slopes)
        is_elsewhere = difference.chi_square > view.known.settings.chi2_to_explain
        if is_odd or not (is_elsewhere and is_large(difference, view.known)):
            return None
        found = explain([difference], FlowJump(), view.known)
        if found.switched == "weather":
            return None
        return Detection(found, float(recent.time_s[-span]), span, False, lasted_s, difference)


class _View(NamedTuple):
    """The latest blocks, with all that it takes to judge them."""

    recent: RecentBlocks
    residuals: Complexes
    known: Background
    window: Samples
    correction: Correction

    def is_odd(self, odd_blocks: int) -> bool:
        lookback = min(_LOOKBACK, len(self.recent) - 1)
        return odd_blocks > 0 and bool(
            self._significant(slice(-lookback - 1, -lookback), slice(-1, None))
        )

    def step_within(self, span: int) -> Detection | None:
        both, settings = slice(-2 * span - 1, None), self.known.settings
        difference = self._significant(slice(both.start, -span - 1), slice(-span, None))
        if not (difference and is_a_step(self.residuals[both], difference, span)):
            return None
        is_in_view = self.recent.is_unbroken(slice(-span - 2, -span + 1))
        jump = self._flow_jump(span, difference)._replace(suddenness=self._suddenness(both, span))
        if not is_in_view:  # in a gap the flow may move as it likes
            usual = math.inf if self.known.slopes.unmetered_end else jump.usual
            jump = FlowJump(min(jump.least, usual), usual)
        found = explain([difference], jump, self.known)
        if not found.explains(difference, settings):
            return None
        if (fault := found.fault) and not found.switched:
            is_seen = fault.part == "voltage" and is_in_view
            if fault.size < (settings.smallest_corrected if is_seen else settings.smallest_step):
                return None
        time_s = float(self.recent.time_s[-span])
        detection = Detection(found, time_s, span, is_in_view, BLOCK_S, difference, jump)
        if not is_in_view:  # the block before the gap may hold it too
            return detection._replace(uncertainty_s=time_s - self.recent.time_s[-span - 1])
        return self._pinpointed(detection, difference)

    def _significant(self, earlier: slice, later: slice) -> Difference | None:
        difference = self.recent.difference(earlier, later, self.residuals, self.known.slopes)
        return difference if difference.chi_square > self.known.settings.chi2_to_explain else None

    def _suddenness(self, both: slice, span: int) -> float:
        noise = self.recent.persistence[2] * self.recent.scatter[both, 1].real.mean()
        if (slopes := self.known.slopes).unmetered_end:
            noise = self.recent.persistence[1] * self.recent.scatter[both, 0].imag.mean()
            noise /= abs(slopes.weights[0, SHUNT]) ** 2
        loss = slopes.as_shunt(self.residuals[both]).real
        return max(log_odds_of_a_step(loss, span, noise), 0.0)

    def _flow_jump(self, span: int, difference: Difference) -> FlowJump:
        """Across the block that holds the step."""
        means = self.recent.rows
        currents = means[:, SHUNT] / 2 + np.outer([1, -1], means[:, SERIES])
        if (slopes := self.known.slopes).unmetered_end:
            currents = -(means[None, :, SERIES : SHUNT + 1] @ slopes.weights[0, SERIES:])
            along = -difference.residuals[0] / abs(difference.residuals[0])
            currents = (currents / along).real / abs(slopes.impedance_ohm)
        jumps = currents[:, -span] - currents[:, -span - 2]
        jumps = jumps if slopes.unmetered_end else np.abs(jumps)
        moves = np.abs(currents[:, 2 : -span - 1] - currents[:, : -span - 3])[:, -_USUAL_BLOCKS:]
        if moves.shape[1] < _SPANS[0]:
            return FlowJump()
        blocks_apart = (self.recent.time_s[-span] - self.recent.time_s[-span - 2]) / (2 * BLOCK_S)
        return FlowJump(float(jumps.min()), math.sqrt(blocks_apart * (moves**2).mean() / 2))

    def _pinpointed(self, found: Detection, difference: Difference) -> Detection | None:
        """Look at the frames themselves, if the window still holds them."""
        span, fault = found.blocks_after, found.explanation.fault
        time_s = self.recent.time_s[-2 * span - _CONTEXT_BLOCKS :]
        samples = self.window.between(time_s[0], time_s[-1] + BLOCK_S)
        if not len(samples) or samples.time_s[0] > time_s[-span - 1]:
            return found
        instant, leeway = step_instant(samples, difference, self.known.slopes, self.correction)
        first_s, last_s = samples.time_s.take([instant - leeway, instant + leeway], mode="clip")
        if first_s > time_s[-span]:  # the later blocks are not all after it yet
            return None
        found = found._replace(time_s=float(last_s), uncertainty_s=float(last_s - first_s))
        if not fault or found.explanation.switched:
            return found
        log_odds = to_end_log_odds(samples, instant, leeway, fault)
        fault = replace(fault, to_end_log_odds=fault.to_end_log_odds + log_odds)
        chance = found.explanation.chance
        if fault.end and fault.end == self.known.slopes.unmetered_end:
            chance /= chance + (1 - chance) * SWITCHING_IN_FAR_VT
        return found._replace(
            explanation=replace(found.explanation, fault=fault, chance=chance), log_odds=log_odds
        )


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


def _needs_more_evidence(step: Detection, settings: GainSettings) -> bool:
    """A current's end shows faintly in the drop, and more clearly with every block."""
    fault = step.explanation.fault
    return bool(
        fault
        and fault.part == "current"
        and abs(fault.to_end_log_odds) < settings.ample_log_odds
        and fault.size < settings.large_step
        and step.blocks_after < settings.patience_blocks
    )
