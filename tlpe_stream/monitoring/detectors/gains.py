"""Finds the changes in how a line reads, has them explained, and keeps the explanations under test.

It works on the bare line's readings, so its baseline stays valid through faults and switching.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_stream.estimation.assumptions import IDLE_SIEMENS, LEAST_CHARGING_SIEMENS
from tlpe_stream.estimation.blocks import BLOCK_S, Block
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import SERIES, Complexes, Phase
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Step
from tlpe_stream.monitoring.detectors.common import Detector, LineBlock
from tlpe_stream.monitoring.detectors.line.baseline import MINUTE_BLOCKS, Baseline
from tlpe_stream.monitoring.detectors.line.causes import CHANNELS_OF
from tlpe_stream.monitoring.detectors.line.changes import Change
from tlpe_stream.monitoring.detectors.line.difference import BlockMean
from tlpe_stream.monitoring.detectors.line.explanation import (
    Background,
    Explanation,
    InstrumentChange,
)
from tlpe_stream.monitoring.detectors.line.gain_errors import GainErrors, part_of
from tlpe_stream.monitoring.detectors.line.gap import after_gap, shown_since_gap
from tlpe_stream.monitoring.detectors.line.neighbours import CoupledCircuits
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.settings import GainSettings
from tlpe_stream.monitoring.detectors.line.step_scan import Detection, StepScan
from tlpe_stream.monitoring.detectors.phase.step_scan import PhaseStepScan
from tlpe_stream.monitoring.findings import Finding

_MOST_UNDER_TEST = 4


class GainDetector(Detector[LineBlock]):
    """It hands each step that it accepts or withdraws to the calibrator."""

    def __init__(
        self,
        calibrator: Calibrator,
        baseline_blocks: int,
        circuits: int = 0,
        settings: GainSettings = GainSettings(),
    ) -> None:
        self.settings: GainSettings = settings
        self.new_step: Step | None = None
        """One that the latest block has confirmed."""
        self.is_another_line = False
        """Whether that block has changed what counts as the bare line, and so its mismatches."""
        self.errors = GainErrors(settings.left_after_repair)
        self.recent, self.baseline = RecentBlocks(circuits), Baseline(baseline_blocks, settings)
        self.scan, self.phase_scan = StepScan(), PhaseStepScan()
        self.under_test: list[Change] = []
        self._calibrator, self._neighbours, self._blocks = calibrator, CoupledCircuits(circuits), 0

    def update(self, new: LineBlock) -> None:
        self.new_step, self.is_another_line = None, False
        if self._neighbours.has_switched(new.block):
            # The calibrator has the neighbours in its equations, so only the comparisons restart.
            self._begin_at(new.block.time_s + BLOCK_S)
            self.baseline.forget()
            self.under_test = []
        elif found := self._detection(*new):
            if found.difference and self._revise(new.slopes, found):
                return
            fault, is_hopeless = found.explanation.fault, self.errors.total > self.settings.hopeless
            if fault and is_hopeless and not self.errors.is_lessened_by(fault):
                self._begin_at(found.time_s)
            else:
                self.new_step = self._accept(found, new.slopes)

    def cross_gap(self, first: Block, slopes: Slopes) -> Step | None:
        """Given the first samples after one. A fault is corrected for at once, but is sure only
        when a minute has borne it out."""
        self._begin_at(first.time_s + BLOCK_S / 2)
        if not (found := after_gap(self._calibrator, first, self.background(slopes))):
            return None
        if found.explanation.fault:
            found = found._replace(explanation=replace(found.explanation, chance=0.5))
        step = self._accept(found, slopes)
        self.under_test[-1].is_hasty = True
        return step

    def review_gap(self, slopes: Slopes) -> None:
        if found := shown_since_gap(self._calibrator, self.settings):
            self._accept(found._replace(blocks_after=len(self.recent)), slopes)

    def findings(self) -> list[Finding]:
        return self.errors.findings()

    def restart_scan(self) -> None:
        self.scan = StepScan()

    def is_known(self, part: str | None, phase: Phase | None) -> bool:
        return any((part_of(step), step.phase) == (part, phase) for step in self.errors.steps)

    @property
    def undecided(self) -> list[Change]:
        return [each for each in self.under_test if each.explanation.chance < self.settings.sure]

    def withdraw_errors(self, is_current: bool) -> None:
        """The readings of this quantity have turned out never to have had them."""
        channels = np.zeros(4, bool)
        while step := self.errors.steps.withdraw(lambda s: CHANNELS_OF[part_of(s)][is_current]):
            channels |= np.tile(CHANNELS_OF[part_of(step)], 2)
        self._calibrator.withdraw_gains(channels)
        self.under_test, self.recent.shunts_siemens = [], self._calibrator.steps.now.shunts_siemens
        self.recent.keep(slice(0))
        self.baseline.forget()
        self.restart_scan()

    def _detection(self, block: Block, slopes: Slopes, window: Samples) -> Detection | None:
        correction = self._calibrator.steps.now
        self.recent.append(block, self._neighbours.currents, correction)
        self._blocks += 1
        # The phases come first, since a step in one of them shows in the positive sequence too.
        found = self.phase_scan.find(block, slopes.impedance_ohm)
        if found or self.phase_scan.suspect_since_s is not None:
            return found
        residuals, known = self.recent.residuals(slopes), self.background(slopes)
        found = self.scan.find(self.recent, residuals, known, window, correction)
        if found or not self.scan.is_settled:
            return found
        self.recent.learn_noise(residuals)
        self.baseline.learn(self.recent, residuals)
        if self._blocks % MINUTE_BLOCKS or len(self.recent) < MINUTE_BLOCKS:
            return None
        now = self.recent.mean_of(slice(-MINUTE_BLOCKS, None), residuals)
        self._list_the_overdue(now)
        share = self.settings.new_load
        if tested := [
            each for each in self.under_test if each.is_at_a_new_load(now, slopes, share)
        ]:
            for change in tested:
                change.add(now)
            if self._revise(slopes):
                return None
        return self.baseline.drift(now, known, self.errors)

    def background(self, slopes: Slopes) -> Background:
        calibrator = self._calibrator
        equipment = calibrator.rated_siemens, bool(calibrator.equipment.capacitor_ohm)
        return Background(slopes, calibrator.steps, *equipment, self.settings)

    def _accept(self, found: Detection, slopes: Slopes) -> Step:
        explanation, is_listed = self._listed(found.explanation, found.is_sudden)
        step = explanation.step(found.time_s, found.uncertainty_s, found.is_sudden)
        self.recent.keep(slice(-found.blocks_after, None))
        if difference := found.difference:
            means, evidence = [difference.before, difference.after], (found.jump, found.log_odds)
            change = Change(step, explanation, means, difference.between, *evidence, is_listed)
            change.slopes = slopes if step.of_line else None
        self.under_test = [] if step.of_line else self.under_test[1 - _MOST_UNDER_TEST :]
        self.under_test += [change] if difference else []
        self.take(step)
        return step

    def _revise(self, slopes: Slopes, rival: Detection | None = None) -> bool:
        """Give one change another explanation, if the evidence calls for it."""
        for change in reversed(self.under_test):
            old = change.explanation
            if not (new := change.revision(self.background(change.slopes or slopes), rival)):
                continue
            if change.is_listed and old.fault:
                self._list(replace(old.fault, mismatch=1 / old.fault.mismatch), is_sudden=True)
            change.explanation, change.is_listed = self._listed(new, change.step.is_sudden)
            was = change.step
            change.step = change.explanation.step(was.time_s, was.uncertainty_s, was.is_sudden)
            change.slopes = (change.slopes or slopes) if change.step.of_line else None
            self.take(change.step, instead_of=was)
            return True
        return False

    def _list_the_overdue(self, now: BlockMean) -> None:
        """A steady load may never decide, so a fault that stays the likelier cause is reported."""
        for change in self.undecided if abs(now.means[SERIES].real) > IDLE_SIEMENS else ():
            fault, is_sudden = change.explanation.fault, change.step.is_sudden
            is_overdue = now.time_s - change.step.time_s > self.settings.longest_doubt_s
            if fault and is_overdue and not change.is_listed:
                change.explanation = replace(change.explanation, fault=self._list(fault, is_sudden))
                change.is_listed = True

    def _listed(self, explanation: Explanation, is_sudden: bool) -> tuple[Explanation, bool]:
        """A fault gets a finding once it is sure. One that undoes another is at that one's end."""
        if not explanation.fault or explanation.chance < self.settings.sure:
            return explanation, False
        return replace(explanation, fault=self._list(explanation.fault, is_sudden)), True

    def _list(self, fault: InstrumentChange, is_sudden: bool) -> InstrumentChange:
        """A phase that has been off all along has its alert already, and may just be repaired."""
        is_news = fault.size >= self.settings.smallest_step
        if fault.phase:
            is_news = self.is_known(fault.part, fault.phase) or not self.phase_scan.has_been_off(
                fault
            )
        if is_news:
            return self.errors.add(fault, is_sudden)
        self.errors.withdraw_if_undone_by(fault)
        return fault

    def take(self, step: Step, instead_of: Step | None = None) -> None:
        """Have the calibrator take it, and bring all that is remembered into line with that."""
        expected = self._calibrator.steps.now.shunts_siemens + step.shunts_siemens
        expected = expected - (instead_of.shunts_siemens if instead_of else 0)
        self._calibrator.take_step(step, instead_of)
        # A reactor that goes out for the first time has been in service all along.
        all_along = self._calibrator.steps.now.shunts_siemens - expected
        self._move(_as_explained(step, instead_of, all_along))
        if instead_of:
            self.restart_scan()
        else:
            self._begin_at(step.time_s)
        if is_changed := step.of_line or bool(instead_of and instead_of.of_line):
            self.baseline.forget()
        self.is_another_line = is_changed or np.abs(all_along).sum() > LEAST_CHARGING_SIEMENS

    def _begin_at(self, time_s: float) -> None:
        """Earlier blocks are not to be compared with later ones."""
        self.restart_scan()
        self.phase_scan.keep_between(time_s - BLOCK_S / 2, math.inf)
        self.recent.keep(slice(int(self.recent.time_s.searchsorted(time_s - BLOCK_S / 2)), None))

    def _move(self, moved: Callable[[BlockMean], BlockMean]) -> None:
        self.recent.move(moved)
        self.baseline.move(moved)
        for change in self.under_test:
            change.move(moved)

    def saved_state(self) -> dict[str, Any]:
        return {
            "errors": self.errors.saved_state(),
            "baseline": self.baseline.saved_state(),
            "recent": self.recent.saved_state(),
            "changes": [each.saved_state() for each in self.under_test if not each.slopes],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """After the calibrator."""
        self.errors.restore(state["errors"])
        steps = self._calibrator.steps
        if self.recent.restore(state["recent"], steps.now.shunts_siemens):
            self.baseline.restore(state["baseline"])
            by_time = {step.time_s: step for step in steps.all}
            saved = [each for each in state["changes"] if each["time_s"] in by_time]
            self.under_test = [Change.restored(each, by_time[each["time_s"]]) for each in saved]


def _as_explained(
    step: Step, instead_of: Step | None, all_along: Complexes
) -> Callable[[BlockMean], BlockMean]:
    def moved(mean: BlockMean) -> BlockMean:
        if mean.time_s >= step.time_s - BLOCK_S / 2:
            mean = (mean.uncorrected(instead_of) if instead_of else mean).corrected(step)
        return mean.rescaled(np.ones(4), all_along)

    return moved
