"""Where a line's residuals stood at first, against which a slow change shows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.monitoring.detectors.common import Debounce
from tlpe_stream.monitoring.detectors.line.causes import Part
from tlpe_stream.monitoring.detectors.line.difference import STORED_MEAN, BlockMean, Difference
from tlpe_stream.monitoring.detectors.line.explanation import (
    Background,
    Explanation,
    FlowJump,
    InstrumentChange,
    explain,
    is_large,
)
from tlpe_stream.monitoring.detectors.line.gain_errors import GainErrors, undoing
from tlpe_stream.monitoring.detectors.line.recent import RecentBlocks
from tlpe_stream.monitoring.detectors.line.settings import GainSettings
from tlpe_stream.monitoring.detectors.line.step_scan import Detection

MINUTE_BLOCKS = 6
_SETTLING_BLOCKS = 8
"""A block is learnt from only when it is too old to be part of a step that is not yet found."""
_CREEP_BLOCKS = 60
_LEFT_BY_A_CREEP = 0.6

CreepVerdict: TypeAlias = Literal["borne_out", "refuted", "not_yet_seen"]


class Baseline:
    def __init__(self, blocks_wanted: int, settings: GainSettings) -> None:
        self._blocks_wanted, self._settings = blocks_wanted, settings
        self.forget()

    def forget(self) -> None:
        self._mean: BlockMean | None = None
        self._blocks, self._adrift = 0, Debounce(self._settings.drift_minutes)

    @property
    def progress(self) -> float:
        return min(self._blocks / self._blocks_wanted, 1.0)

    def learn(self, recent: RecentBlocks, residuals: Complexes) -> None:
        if len(recent) < _SETTLING_BLOCKS or self._blocks >= self._blocks_wanted:
            return
        new = recent.mean_of(slice(-_SETTLING_BLOCKS, 1 - _SETTLING_BLOCKS), residuals)
        mean, share = self._mean or new, 1 / (self._blocks + 1)
        self._blocks += 1
        self._mean = new._replace(
            time_s=mean.time_s + share * (new.time_s - mean.time_s),
            means=mean.means + share * (new.means - mean.means),
            variances=(1 - share) ** 2 * mean.variances + share**2 * new.variances,
        )

    def move(self, moved: Callable[[BlockMean], BlockMean]) -> None:
        self._mean = self._mean and moved(self._mean)
        self._adrift.update(False)

    def follow(self, gains: Complexes) -> None:
        """The instruments have moved by these gains, too slowly for a step."""
        self._mean = self._mean and self._mean.rescaled(gains)

    def drift(self, now: BlockMean, known: Background, errors: GainErrors) -> Detection | None:
        """Call with each minute's mean."""
        if not self._mean or self._blocks < MINUTE_BLOCKS:
            return None
        settings, difference = self._settings, Difference.of(self._mean, now, known.slopes)
        repairs = map(undoing, errors.steps)
        repair = next((r for r in repairs if self._fits(difference, r, known.slopes)), None)
        found = Explanation(repair) if repair else None
        jump = FlowJump(was_seen=False)
        if not found and difference.chi_square > settings.chi2_to_explain:
            found = explain([difference], jump, known)
            is_adrift = found.explains(difference, settings) and (
                found.fault.size > settings.smallest_drift
                if found.fault
                else is_large(difference, known)
            )
            found = found if self._adrift.update(is_adrift) else None
        elif not found:
            self._adrift.update(False)
        if not found:
            return None
        if fault := found.fault:  # the calibrator may have followed some of it
            found = replace(
                found, fault=replace(fault, uncertainty=max(fault.uncertainty, fault.size / 2))
            )
        since_s = now.time_s - (MINUTE_BLOCKS - 1) / 2 * BLOCK_S
        uncertainty_s = settings.drift_minutes * 60.0
        # A fault that came little by little may go on growing, which no one explanation would fit.
        is_closed = found.fault and found.chance >= settings.sure and not found.switched
        tested = None if is_closed else difference
        return Detection(found, since_s, MINUTE_BLOCKS, False, uncertainty_s, tested, jump)

    def weigh(self, creep: InstrumentChange, recent: RecentBlocks, slopes: Slopes) -> CreepVerdict:
        """The readings refute a creep by standing where they stood at the baseline.

        A current's must also show in them, since its CT's curve can mislead the calibrator.
        """
        if not self._mean or len(recent) < MINUTE_BLOCKS:
            return "borne_out"
        now = recent.mean_of(slice(-_CREEP_BLOCKS, None), recent.residuals(slopes))
        crept = self._mean.rescaled(creep.gains)
        with_it, without = (Difference.of(old, now, slopes) for old in (crept, self._mean))
        if self._is_clearly_better(without, with_it, creep.part):
            return "refuted"
        is_unseen = abs(with_it.residuals[1]) > _LEFT_BY_A_CREEP * abs(without.residuals[1])
        return "not_yet_seen" if creep.part == "current" and is_unseen else "borne_out"

    def _fits(self, difference: Difference, change: InstrumentChange, slopes: Slopes) -> bool:
        """Whether the line is clearly healthy only with this change."""
        with_it = Difference.of(difference.before.rescaled(change.gains), difference.after, slopes)
        return self._is_clearly_better(with_it, difference, change.part)

    def _is_clearly_better(self, one: Difference, other: Difference, part: Part) -> bool:
        # Warming could excuse a whole error, so the readings must also have come nearer.
        row, settings = int(part == "current"), self._settings
        limit = min(settings.chi2_healthy, other.chi_square - settings.chi2_clearly_better)
        return bool(
            np.abs(one.residuals[row]) < np.abs(other.residuals[row]) and one.chi_square < limit
        )

    def saved_state(self) -> list[Any]:
        return [self._mean and STORED_MEAN.as_list(self._mean), self._blocks]

    def restore(self, state: list[Any]) -> None:
        self._mean, self._blocks = state[0] and STORED_MEAN.restored(state[0]), state[1]
