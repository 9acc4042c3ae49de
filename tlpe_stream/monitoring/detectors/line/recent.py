"""The latest blocks of a line, and how much noise is left in a mean of them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tlpe_stream.estimation.assumptions import USUAL_THERMAL_LAG_S
from tlpe_stream.estimation.block_rows import FREQUENCY
from tlpe_stream.estimation.blocks import BLOCK_S, Block
from tlpe_stream.estimation.calibration.slopes import Slopes, regressors
from tlpe_stream.estimation.line_model import SERIES, Complexes, Floats
from tlpe_stream.estimation.steps import Correction
from tlpe_stream.monitoring.detectors.line.difference import Between, BlockMean, Difference

LENGTH = 100

_MEANS, _TIME, _SCATTER, _NEIGHBOURS = slice(0, 7), 7, slice(8, 10), slice(10, None)
_COLUMNS = 10

_SAVED = -14, 6
"""A minute's blocks, which are too old to be part of a step that is not yet found."""
_MEMORY_BLOCKS = 720
_PRIOR_BLOCKS = 6
_NOISE_MARGIN = 1.25
PRIOR_CORRELATED_FRAMES = 30
_HALVES = np.array([-1, -1, -1, 1, 1, 1]) / np.sqrt(6)
_WARMING_BLOCKS = USUAL_THERMAL_LAG_S / BLOCK_S
_WANDER_BETWEEN = 3.0
"""A residual that wanders within a stretch goes on doing so, and no mean averages that out."""
_TREND_BLOCKS = 18
_CLEAR_TREND = 2.5
_TREND_SHARE = 0.25
"""By how much of itself a trend may be wrong."""


class RecentBlocks:
    def __init__(self, circuits: int = 0) -> None:
        self.rows: Complexes = np.empty((0, _COLUMNS + circuits), complex)
        self.persistence: Floats = np.zeros(4)
        """The variance that noise leaves in a block's mean, over the variance within the block.

        It is learnt, because it depends on the frame rate and on how the noise is correlated.
        """
        self.learnt_blocks = 0
        self.shunts_siemens: Complexes = np.zeros(2, complex)
        """The reactors that have been taken out of the rows."""
        self._heat = math.nan

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def time_s(self) -> Floats:
        return self.rows[:, _TIME].real

    @property
    def scatter(self) -> Complexes:
        return self.rows[:, _SCATTER]

    def append(self, block: Block, neighbours: Complexes, correction: Correction) -> None:
        """With each coupled circuit's series term."""
        rows = np.empty((min(len(self) + 1, LENGTH), self.rows.shape[1]), complex)
        rows[:-1] = self.rows[1 - LENGTH :]
        row = rows[-1]
        means, self.shunts_siemens = block.means, correction.shunts_siemens
        if not correction.is_nothing:
            means = np.append(correction.applied(means[:3], means[FREQUENCY].real), means[3:])
        row[_MEANS], row[_TIME], row[_SCATTER] = regressors(means), block.time_s, block.scatter
        row[_NEIGHBOURS] = neighbours
        self.rows = rows
        heating = abs(complex(row[SERIES])) ** 2
        self._heat += (heating - self._heat) / _WARMING_BLOCKS
        self._heat = heating if math.isnan(self._heat) else self._heat
        if not self.learnt_blocks:
            self.persistence = np.full(4, PRIOR_CORRELATED_FRAMES / block.samples)
            self.learnt_blocks = _PRIOR_BLOCKS

    def learn_noise(self, residuals: Complexes) -> None:
        """Compare the last half minute with the one before it."""
        if len(self) < len(_HALVES):
            return
        recent = slice(-len(_HALVES), None)
        scatter = self.rows[recent, _SCATTER].view(float).sum(axis=0) / len(_HALVES) + 1e-30
        seen = (_HALVES @ residuals[recent].view(float)) ** 2 / scatter
        self.learnt_blocks = min(self.learnt_blocks + 1, _MEMORY_BLOCKS)
        surprise = np.minimum(seen, 9 * self.persistence) - self.persistence
        self.persistence = self.persistence + surprise / self.learnt_blocks

    def residuals(self, slopes: Slopes) -> Complexes:
        return slopes.residuals(_regressors(self.rows))

    def mean_of(self, which: slice, residuals: Complexes) -> BlockMean:
        """Blocks that disagree among themselves count as noisy, so a passing upset is no step."""
        rows = self.rows[which]
        mean = rows.sum(axis=0) / len(rows)
        # The fewer independent samples a block has, the less surely its scatter tells its noise.
        margin = _NOISE_MARGIN + np.minimum(self.persistence, _NOISE_MARGIN)
        variances = margin * self.persistence * mean[_SCATTER].view(float)
        if len(rows) > 1:
            parts = residuals[which].view(float)
            scatter, by_noise = (
                parts.var(axis=0, ddof=1),
                (np.diff(parts, axis=0) ** 2).mean(axis=0) / 2,
            )
            wander = _WANDER_BETWEEN * np.maximum(scatter - 2 * by_noise, 0)
            variances = np.maximum(variances, scatter) + len(rows) * wander
        return BlockMean(
            mean[_TIME].real, _regressors(mean), variances / len(rows), self.shunts_siemens
        )

    def difference(
        self, earlier: slice, later: slice, residuals: Complexes, slopes: Slopes
    ) -> Difference:
        """Of two stretches that follow one another, counted from the newest block."""
        before, after = self.mean_of(earlier, residuals), self.mean_of(later, residuals)
        if not self.is_unbroken(slice(earlier.start, None)):
            return Difference.of(before, after, slopes)
        conductance = residuals[:, 1].real
        noise = self.persistence[2] * self.rows[-1, _SCATTER][1].real
        longer = slice(min(earlier.start, earlier.stop - _TREND_BLOCKS), earlier.stop)
        blocks = (after.time_s - before.time_s) / BLOCK_S
        old, new = (_clear_slope(conductance[which], noise) * blocks for which in (longer, later))
        new = new or old  # the later blocks may be too few to show it
        uncertainty = math.hypot(_TREND_SHARE * (old + new) / 2, (new - old) / 3)
        return Difference.of(
            before, after, slopes, Between(self._heat, (old + new) / 2, uncertainty)
        )

    def is_unbroken(self, which: slice) -> bool:
        time_s = self.time_s[which]
        return bool(time_s[-1] - time_s[0] < (len(time_s) + 3) * BLOCK_S)

    def keep(self, which: slice) -> None:
        self.rows = self.rows[which]

    def move(self, moved: Callable[[BlockMean], BlockMean]) -> None:
        """All of them are of one state of the line, which the last one's time stands for."""
        if len(self):
            mean = moved(
                BlockMean(
                    self.time_s[-1], self.rows[:, _MEANS], self.persistence, self.shunts_siemens
                )
            )
            self.rows[:, _MEANS], self.shunts_siemens = mean.means, mean.shunts_siemens

    def saved_state(self) -> list[Any]:
        return [self.rows[_SAVED[0] :][: _SAVED[1]], self.persistence, self.learnt_blocks]

    def restore(self, state: list[Any], shunts_siemens: Complexes) -> bool:
        """False if it was saved beside other coupled circuits."""
        if fits := state[0].shape[1] == self.rows.shape[1]:
            (self.rows, self.persistence, self.learnt_blocks), self.shunts_siemens = (
                state,
                shunts_siemens,
            )
        return bool(fits)


def _regressors(rows: Complexes) -> Complexes:
    if rows.shape[-1] == _COLUMNS:
        return rows[..., _MEANS]
    return np.concatenate([rows[..., _MEANS], rows[..., _NEIGHBOURS]], axis=-1)


def _clear_slope(values: Floats, noise_variance: float) -> float:
    """From one block to the next, or 0 if noise could have made it."""
    if len(values) < 3:
        return 0.0
    places = np.arange(len(values)) - (len(values) - 1) / 2
    slope, leverage = float(places @ values), float(places @ places)
    return slope / leverage if slope**2 > _CLEAR_TREND**2 * noise_variance * leverage else 0.0
