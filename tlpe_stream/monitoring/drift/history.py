"""The latest blocks of a line, and how much noise is left in a mean of them."""

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.monitoring.drift.balance import MEAN_VOLTAGE, Balance, Stretch
from tlpe_stream.monitoring.drift.blocks import BLOCK_S, Block

LENGTH = 100

_PHASORS, _TURN, _TIME, _SCATTER = slice(0, 4), 4, 5, slice(6, 8)

_MEMORY_BLOCKS = 720
_PRIOR_BLOCKS = 6
_PRIOR_CORRELATED_FRAMES = 30
_HALVES = np.array([-1, -1, -1, 1, 1, 1]) / np.sqrt(6)


class History:
    def __init__(self) -> None:
        self.rows: Complexes = np.empty((0, 8), complex)
        self.gains: Complexes = np.ones(4, complex)
        """The known errors, which have been divided out of the rows."""
        self.persistence: Floats = np.zeros(4)
        """The variance that noise leaves in a block's mean, over the variance within the block.

        It is learnt, because it depends on the frame rate and on how the noise is correlated.
        """
        self.lessons = 0

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def time_s(self) -> Floats:
        return np.asarray(self.rows[:, _TIME].real, float)

    def block(self, index: int) -> tuple[Complexes, complex]:
        return self.rows[index, _PHASORS], complex(self.rows[index, _TURN])

    def append(self, block: Block) -> None:
        rows = np.empty((min(len(self) + 1, LENGTH), 8), complex)
        rows[:-1] = self.rows[1 - LENGTH :]
        row = rows[-1]
        row[_PHASORS], row[_TURN], row[_TIME] = block.phasors, block.turn, block.time_s
        row[_SCATTER] = block.scatter
        self.rows = rows
        if not self.lessons:
            self.persistence = np.full(4, _PRIOR_CORRELATED_FRAMES / block.samples)
            self.lessons = _PRIOR_BLOCKS

    def learn_noise(self, residuals: Complexes) -> None:
        """Compare the last half minute with the one before it."""
        if len(self) < len(_HALVES):
            return
        recent = slice(-len(_HALVES), None)
        scatter = self.rows[recent, _SCATTER].view(float).sum(axis=0) / len(_HALVES) + 1e-30
        seen = (_HALVES @ residuals[recent].view(float)) ** 2 / scatter
        self.lessons = min(self.lessons + 1, _MEMORY_BLOCKS)
        self.persistence += (
            np.minimum(seen, 9 * self.persistence) - self.persistence
        ) / self.lessons

    def residuals(self, balance: Balance) -> Complexes:
        return balance.residuals(self.rows[:, _PHASORS], self.rows[:, _TURN])

    def stretch(self, which: slice, balance: Balance) -> Stretch:
        """Blocks that disagree among themselves count as noisy, so a passing upset is no step."""
        rows = self.rows[which]
        mean = rows.mean(axis=0)
        variances = 1.25 * self.persistence * mean[_SCATTER].view(float)
        if len(rows) > 1:
            residuals = balance.residuals(rows[:, _PHASORS], rows[:, _TURN]).view(float)
            variances = np.maximum(variances, residuals.var(axis=0, ddof=1))
        return Stretch(mean[_TIME].real, mean[_PHASORS], mean[_TURN], variances / len(rows))

    def is_unbroken(self, which: slice) -> bool:
        time_s = self.time_s[which]
        return bool(time_s[-1] - time_s[0] < (len(time_s) + 3) * BLOCK_S)

    def keep(self, which: slice) -> None:
        self.rows = self.rows[which]

    def backdate(self, newest_s: float) -> None:
        if len(self):
            self.rows[:, _TIME] += newest_s - self.time_s[-1]

    def correct_by(self, gains: Complexes) -> None:
        self.rows[:, _PHASORS] = divided(self.rows[:, _PHASORS], gains / self.gains)
        self.gains = gains


def divided(phasors: Complexes, gains: Complexes) -> Complexes:
    """(..., 4) phasors over their mean voltage, as they would be without these gains."""
    phasors = phasors / gains
    return phasors / (phasors @ MEAN_VOLTAGE)[..., None]
