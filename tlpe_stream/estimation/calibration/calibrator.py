"""One line's calibration: takes in samples, and corrects each fit as far as they allow."""

import numpy as np

from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.blocks import History
from tlpe_stream.estimation.calibration.face_value import at_face_value
from tlpe_stream.estimation.calibration.tolerances import Tolerances
from tlpe_stream.estimation.line_model import Floats, Samples
from tlpe_stream.estimation.results import FitResult


class Calibrator:
    def __init__(self, accuracy_class: float, name: str = "") -> None:
        self._is_exact = accuracy_class == 0
        self._tolerances = Tolerances.of_class(accuracy_class)
        self.restart()

    def restart(self) -> None:
        self._history = History()

    def add(self, fresh: Samples) -> None:
        self._history.add(fresh)

    def best_estimate(
        self, fit: FitResult, window: Samples, solve_now: bool = False
    ) -> BestEstimate:
        if self._is_exact:
            none = Mismatch.of(0j, self._tolerances.voltage)
            return BestEstimate(fit.r_ohm, fit.x_ohm, fit.b_siemens, none, none, calibrated=True)
        return at_face_value(fit, window, self._tolerances)

    @property
    def oldest_block_s(self) -> float | None:
        blocks = self._history.blocks if len(self._history.blocks) else self._history.open_block()
        return float(blocks.time_s[0]) if len(blocks) else None

    def blocks_since(self, time_s: float) -> Floats:
        return (
            self._history.blocks.since(time_s) + self._history.open_block().since(time_s)
        ).rows()

    def restore_blocks(self, rows: Floats) -> None:
        self._history.restore(np.asarray(rows, dtype=float))
