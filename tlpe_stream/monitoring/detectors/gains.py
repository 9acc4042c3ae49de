"""Watches a line's residuals for steps, and for a drift from where they stood at the baseline."""

import math
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from tlpe_stream.estimation.blocks import BLOCK_S, Block
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import Complexes, Phase
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Step
from tlpe_stream.monitoring.detectors.line.causes import InstrumentChange, LineChange, Part, explain
from tlpe_stream.monitoring.detectors.line.difference import BlockMean, Difference
from tlpe_stream.monitoring.detectors.line.gain_errors import GainError, GainErrors
from tlpe_stream.monitoring.detectors.line.neighbours import NeighbourWatch
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.step_scan import SMALLEST_STEP, Detection, StepScan
from tlpe_stream.monitoring.detectors.phase.step_scan import PhaseStepScan

SMALLEST_DRIFT = 0.002
"""Of gain, or in radians. Slow movements up to this are left to the calibrator to judge."""

_MINUTE_BLOCKS = 6
_SETTLING_BLOCKS = 8
"""A block is learnt from only when it is too old to be part of a step that is not yet found."""

_DRIFT_MINUTES = 5
"""Long enough for the step scan to speak first, since only that can name a voltage's end."""

_CREEP_BLOCKS = 60
_LEFT_BY_A_CREEP = 0.6
_CLEARLY_BETTER = 9.0
_HEALTHY = 16.0

CreepVerdict: TypeAlias = Literal["taken", "refuted", "not_yet_seen"]


class GainWatch:
    """Each step's gains are put on the baseline too, so that it stays valid for good."""

    def __init__(self, baseline_blocks: int, circuits: int = 0) -> None:
        self.errors = GainErrors()
        self.recent = RecentBlocks(circuits)
        self._neighbours = NeighbourWatch(circuits)
        self.scan = StepScan()
        self.phase_scan = PhaseStepScan()
        self._baseline_blocks = baseline_blocks
        self._baseline: BlockMean | None = None
        self._blocks_in_baseline = self._blocks = self._minutes_adrift = 0

    def add(self, block: Block, slopes: Slopes, window: Samples) -> Step | None:
        """A step that is returned has been taken already."""
        if self._neighbours.has_switched(block):
            # The calibrator has the neighbours in its equations, so only the comparisons restart.
            self.take_step(Step(block.time_s + BLOCK_S, of_line=True))
            return None
        self.recent.append(block, self._neighbours.currents)
        self._blocks += 1
        residuals = self.recent.residuals(slopes)
        # The phases speak first, since a step in one of them shows in the positive sequence too.
        found = self.phase_scan.find(block, slopes.impedance_ohm)
        if self.phase_scan.suspect_since_s is not None:
            return None
        found = found or self.scan.find(self.recent, residuals, slopes, window)
        if not found and self.scan.is_settled:
            self._learn(residuals)
            if self._blocks % _MINUTE_BLOCKS == 0:
                found = self._drift(residuals, slopes)
        if not found:
            return None
        cause = found.cause
        if isinstance(cause, InstrumentChange) and self._is_worth_an_alert(cause):
            found = replace(found, cause=self.errors.add(cause, found.is_sudden))
        elif isinstance(cause, InstrumentChange):
            self.errors.remove_if_undone_by(cause)
        self.recent.keep(slice(-found.blocks_after, None))
        self.take_step(found.step)
        return found.step

    def _is_worth_an_alert(self, change: InstrumentChange) -> bool:
        """A phase that has been off all along has its alert already, and may just be mended."""
        if not change.phase:
            return change.size >= SMALLEST_STEP
        return self.is_known(change.part, change.phase) or not self.phase_scan.has_been_off(change)

    def is_known(self, part: str | None, phase: Phase | None) -> bool:
        return any((error.part, error.phase) == (part, phase) for error in self.errors.standing)

    def take_step(self, step: Step) -> None:
        self.phase_scan.keep_between(step.time_s - BLOCK_S / 2, math.inf)
        self.scan, self._minutes_adrift = StepScan(), 0
        self.recent.keep(
            slice(int(self.recent.time_s.searchsorted(step.time_s - BLOCK_S / 2)), None)
        )
        if step.of_line:
            self._baseline, self._blocks_in_baseline = None, 0
        elif self._baseline:
            self._baseline = self._baseline.with_gains(step.gains)

    def weigh_creep(self, creep: InstrumentChange, slopes: Slopes) -> CreepVerdict:
        """Take it, unless the readings refute it by standing where they stood at the baseline.

        A current's must also show in them, since its curve can mislead the calibrator.
        """
        crept = self._baseline and self._baseline.with_gains(creep.gains)
        if self._baseline and crept and len(self.recent) >= _MINUTE_BLOCKS:
            lately = slice(-_CREEP_BLOCKS, None)
            now = self.recent.mean_of(lately, self.recent.residuals(slopes))
            with_it, without = (Difference.of(old, now, slopes) for old in (crept, self._baseline))
            if _is_undone(with_it, 1 / creep.gains, creep.part, slopes):
                return "refuted"
            is_unseen = abs(with_it.residuals[1]) > _LEFT_BY_A_CREEP * abs(without.residuals[1])
            if creep.part == "current" and is_unseen:
                return "not_yet_seen"
        self.errors.add(creep, is_sudden=False)
        self._baseline = crept
        return "taken"

    def _learn(self, residuals: Complexes) -> None:
        self.recent.learn_noise(residuals)
        if (
            len(self.recent) >= _SETTLING_BLOCKS
            and self._blocks_in_baseline < self._baseline_blocks
        ):
            new = self.recent.mean_of(slice(-_SETTLING_BLOCKS, 1 - _SETTLING_BLOCKS), residuals)
            self._baseline = _joined(self._baseline or new, self._blocks_in_baseline, new)
            self._blocks_in_baseline += 1

    def _drift(self, residuals: Complexes, slopes: Slopes) -> Detection | None:
        """Compare the last minute with the baseline."""
        if not self._baseline or min(self._blocks_in_baseline, len(self.recent)) < _MINUTE_BLOCKS:
            return None
        now = self.recent.mean_of(slice(-_MINUTE_BLOCKS, None), residuals)
        difference = Difference.of(self._baseline, now, slopes)
        if not (cause := self._mended(difference, slopes)):
            cause = explain(difference, slopes)
            is_adrift = isinstance(cause, LineChange) or bool(cause and cause.size > SMALLEST_DRIFT)
            self._minutes_adrift = self._minutes_adrift + 1 if is_adrift else 0
            if not cause or self._minutes_adrift < _DRIFT_MINUTES:
                return None
        since_s = float(self.recent.time_s[-_MINUTE_BLOCKS])
        if isinstance(cause, InstrumentChange):  # the calibrator may have followed some of it
            cause = replace(cause, deviation=max(cause.deviation, cause.size / 2))
        return Detection(cause, since_s, _MINUTE_BLOCKS, False, _DRIFT_MINUTES * 60.0)

    def _mended(
        self, difference: Difference, slopes: Slopes
    ) -> InstrumentChange | LineChange | None:
        """The undoing of an error without which the line is clearly back where it was."""
        for error in self.errors.standing:
            undoing = error.undoing()
            if _is_undone(difference, undoing.gains, error.part, slopes):
                return undoing
        return None

    def saved_state(self) -> dict[str, Any]:
        recent = self.recent
        settled = recent.rows[-_MINUTE_BLOCKS - _SETTLING_BLOCKS :][:_MINUTE_BLOCKS]
        return {
            "errors": [astuple(error) for error in self.errors.standing],
            "baseline": [self._baseline, self._blocks_in_baseline],
            "recent": [settled, recent.persistence, recent.learnt_blocks],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.errors = GainErrors([GainError(*error) for error in state["errors"]])
        if state["recent"][0].shape[1] != self.recent.rows.shape[1]:  # other coupled circuits
            return
        baseline, self._blocks_in_baseline = state["baseline"]
        self._baseline = baseline and BlockMean(*baseline)
        self.recent.rows, self.recent.persistence, self.recent.learnt_blocks = state["recent"]


def _is_undone(difference: Difference, undoing: Complexes, part: Part, slopes: Slopes) -> bool:
    """Whether the line is clearly healthy only with these gains on the earlier stretch."""
    without = Difference.of(difference.before.with_gains(undoing), difference.after, slopes)
    # Warming could excuse a whole error, so the readings must also have come back.
    row = int(part == "current")
    has_returned = abs(without.residuals[row]) < abs(difference.residuals[row])
    limit = min(_HEALTHY, difference.chi_square - _CLEARLY_BETTER)
    return bool(has_returned and without.chi_square < limit)


def _joined(mean: BlockMean, blocks: int, new: BlockMean) -> BlockMean:
    """The mean of some blocks and one more."""
    share = 1 / (blocks + 1)
    return BlockMean(
        mean.time_s + share * (new.time_s - mean.time_s),
        mean.means + share * (new.means - mean.means),
        np.asarray((1 - share) ** 2 * mean.variances + share**2 * new.variances),
    )
