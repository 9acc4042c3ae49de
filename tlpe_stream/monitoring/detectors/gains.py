"""Watches a line's residuals for steps, and for a drift from where they stood at the baseline."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from tlpe_stream.estimation.blocks import BLOCK_S, Block
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import Complexes, Phase
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Step
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.detectors.common import Debounce, Detector, LineBlock
from tlpe_stream.monitoring.detectors.line.causes import InstrumentChange, LineChange, Part, explain
from tlpe_stream.monitoring.detectors.line.difference import BlockMean, Difference
from tlpe_stream.monitoring.detectors.line.gain_errors import GainErrors, part_of, undoing
from tlpe_stream.monitoring.detectors.line.neighbours import CoupledCircuits
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.settings import GainSettings
from tlpe_stream.monitoring.detectors.line.step_scan import Detection, StepScan
from tlpe_stream.monitoring.detectors.phase.step_scan import PhaseStepScan
from tlpe_stream.monitoring.findings import Finding

_MINUTE_BLOCKS = 6
_SETTLING_BLOCKS = 8
"""A block is learnt from only when it is too old to be part of a step that is not yet found."""

_CREEP_BLOCKS = 60
_LEFT_BY_A_CREEP = 0.6
_STORED_MEAN = StoredForm(BlockMean, "time_s means variances")

CreepVerdict: TypeAlias = Literal["taken", "refuted", "not_yet_seen"]


class GainDetector(Detector[LineBlock]):
    """Each step's gains are put on the baseline too, so that it stays valid for good."""

    def __init__(
        self, baseline_blocks: int, circuits: int = 0, settings: GainSettings = GainSettings()
    ) -> None:
        self.settings: GainSettings = settings
        self.new_step: Step | None = None
        """One that the latest block has confirmed."""
        self.errors = GainErrors(settings.left_after_repair)
        self.recent = RecentBlocks(circuits)
        self._neighbours = CoupledCircuits(circuits)
        self.scan, self._adrift = StepScan(settings), Debounce(settings.drift_minutes)
        self.phase_scan = PhaseStepScan()
        self._baseline_blocks = baseline_blocks
        self._baseline: BlockMean | None = None
        self._blocks_in_baseline = self._blocks = 0

    def update(self, new: LineBlock) -> None:
        self.new_step = self._step_in(*new)

    def findings(self) -> list[Finding]:
        return self.errors.findings()

    def restart_scan(self) -> None:
        self.scan = StepScan(self.settings)

    def _step_in(self, block: Block, slopes: Slopes, window: Samples) -> Step | None:
        if self._neighbours.has_switched(block):
            # The calibrator has the neighbours in its equations, so only the comparisons restart.
            self.take_step(Step(block.time_s + BLOCK_S, of_line=True))
            return None
        self.recent.append(block, self._neighbours.currents)
        self._blocks += 1
        residuals = self.recent.residuals(slopes)
        # The phases come first, since a step in one of them shows in the positive sequence too.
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
            self.errors.withdraw_if_undone_by(cause)
        self.recent.keep(slice(-found.blocks_after, None))
        self.take_step(found.step)
        return found.step

    def _is_worth_an_alert(self, change: InstrumentChange) -> bool:
        """A phase that has been off all along has its alert already, and may just be repaired."""
        if not change.phase:
            return change.size >= self.settings.smallest_step
        return self.is_known(change.part, change.phase) or not self.phase_scan.has_been_off(change)

    def is_known(self, part: str | None, phase: Phase | None) -> bool:
        return any((part_of(step), step.phase) == (part, phase) for step in self.errors.steps)

    def take_step(self, step: Step) -> None:
        self.phase_scan.keep_between(step.time_s - BLOCK_S / 2, math.inf)
        self.restart_scan()
        self._adrift.update(False)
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
            if self._is_undone(with_it, 1 / creep.gains, creep.part, slopes):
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
        if not (cause := self._repaired(difference, slopes)):
            cause = explain(difference, slopes, self.settings)
            is_adrift = isinstance(cause, LineChange) or bool(
                cause and cause.size > self.settings.smallest_drift
            )
            if not self._adrift.update(is_adrift) or not cause:
                return None
        since_s = float(self.recent.time_s[-_MINUTE_BLOCKS])
        if isinstance(cause, InstrumentChange):  # the calibrator may have followed some of it
            cause = replace(cause, uncertainty=max(cause.uncertainty, cause.size / 2))
        return Detection(cause, since_s, _MINUTE_BLOCKS, False, self.settings.drift_minutes * 60.0)

    def _repaired(
        self, difference: Difference, slopes: Slopes
    ) -> InstrumentChange | LineChange | None:
        """The undoing of an error without which the line is clearly back where it was."""
        for change in map(undoing, self.errors.steps):
            if self._is_undone(difference, change.gains, change.part, slopes):
                return change
        return None

    def _is_undone(
        self, difference: Difference, gains: Complexes, part: Part, slopes: Slopes
    ) -> bool:
        """Whether the line is clearly healthy only with these gains on the earlier blocks."""
        without = Difference.of(difference.before.with_gains(gains), difference.after, slopes)
        # Warming could excuse a whole error, so the readings must also have come back.
        row, settings = int(part == "current"), self.settings
        has_returned = abs(without.residuals[row]) < abs(difference.residuals[row])
        limit = min(settings.chi2_healthy, difference.chi_square - settings.chi2_clearly_better)
        return bool(has_returned and without.chi_square < limit)

    def saved_state(self) -> dict[str, Any]:
        recent = self.recent
        settled = recent.rows[-_MINUTE_BLOCKS - _SETTLING_BLOCKS :][:_MINUTE_BLOCKS]
        return {
            "errors": self.errors.saved_state(),
            "baseline": [
                self._baseline and _STORED_MEAN.as_list(self._baseline),
                self._blocks_in_baseline,
            ],
            "recent": [settled, recent.persistence, recent.learnt_blocks],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.errors.restore(state["errors"])
        if state["recent"][0].shape[1] != self.recent.rows.shape[1]:  # other coupled circuits
            return
        baseline, self._blocks_in_baseline = state["baseline"]
        self._baseline = baseline and _STORED_MEAN.restored(baseline)
        self.recent.rows, self.recent.persistence, self.recent.learnt_blocks = state["recent"]


def _joined(mean: BlockMean, blocks: int, new: BlockMean) -> BlockMean:
    """The mean of some blocks and one more."""
    share = 1 / (blocks + 1)
    return BlockMean(
        mean.time_s + share * (new.time_s - mean.time_s),
        mean.means + share * (new.means - mean.means),
        np.asarray((1 - share) ** 2 * mean.variances + share**2 * new.variances),
    )
