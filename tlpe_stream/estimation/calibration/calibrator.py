"""One line's calibration: takes in samples, and corrects each fit as far as they allow."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.blocks import BLOCK_S, Blocks, History
from tlpe_stream.estimation.calibration.face_value import NOT_YET_CALIBRATED, at_face_value
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.solution import Solution, solve
from tlpe_stream.estimation.calibration.steps import find_steps
from tlpe_stream.estimation.calibration.tolerances import Tolerances
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import UNKNOWN, FitResult, FitStatus
from tlpe_stream.estimation.samples import Samples

_MIN_BLOCKS = 30
_SOLVE_EVERY_S = 1800.0
_WATCHED_BLOCKS = 60
_ODD_BLOCKS = 5  # so few can be left out, or let back in, without solving again
_CALIBRATED_SHARE = 0.25  # of the spread that the class alone allows

_STEPPED = (
    "The readings changed abruptly, as when an instrument or the line is altered. "
    "Calibration uses only the data since then."
)


class Calibrator:
    """Not thread-safe: a line has one refit at a time."""

    def __init__(self, accuracy_class: float, name: str = "") -> None:
        """The name only sets when this line is solved, so that many do not all fall together."""
        self._accuracy_class = accuracy_class
        self._class = Tolerances.of_class(accuracy_class)
        self._stagger = zlib.crc32(name.encode(errors="replace")) / 2**32
        self.restart()

    def restart(self) -> None:
        """Forget everything, because the line or its instruments have been changed."""
        self._history = History()
        self._tolerances = self._class
        self._solution: Solution | None = None
        self._solved_period: int | None = None
        self._solved_blocks = 0
        self._watched_s = -math.inf
        self._unlike_s = np.empty(0)

    def add(self, fresh: Samples) -> None:
        """Take in samples not given before, in chunks of any size."""
        if self._accuracy_class:
            with np.errstate(all="ignore"):  # samples that overflow are left out
                self._history.add(fresh)

    def best_estimate(
        self, fit: FitResult, window: Samples, solve_now: bool = False
    ) -> BestEstimate:
        """The fit of a window, corrected. r is the mean over the window's span of time."""
        if not self._accuracy_class:
            none = Mismatch.of(0j, self._class.voltage)
            return BestEstimate(fit.r_ohm, fit.x_ohm, fit.b_siemens, none, none, calibrated=True)
        with np.errstate(all="ignore"):  # a NaN that arises ends as the face value
            self._keep_up(solve_now)
            best = self._corrected(fit, window) or at_face_value(fit, window, self._tolerances)
        has_stepped = self._tolerances != self._class and not best.calibrated
        warnings = best.warnings + (_STEPPED,) * has_stepped
        return replace(best, history_s=self._solved_blocks * BLOCK_S, warnings=warnings)

    def saved_blocks(self) -> Floats:
        """Rows to store, time first. The last is still filling, and keeps its time as it does."""
        return (self._history.blocks + self._history.open_block()).rows()

    def restore_blocks(self, rows: Floats) -> None:
        """Go on from stored rows. They are solved at the next estimate."""
        self.restart()
        self._history.restore(np.asarray(rows, dtype=float))

    def _keep_up(self, solve_now: bool) -> None:
        """Solve now and then, and in between look at each new block for a step."""
        blocks = self._history.blocks
        if not len(blocks):
            self._solution, self._solved_period, self._solved_blocks = None, None, 0
            return
        if blocks.time_s[-1] == self._watched_s and not solve_now:
            return
        self._watched_s = blocks.time_s[-1]
        period = math.floor(self._watched_s / _SOLVE_EVERY_S + self._stagger)
        if solve_now or period != self._solved_period:
            self._solved_period = period
            self._review(blocks)
        elif not (self._ends_oddly(blocks[-_WATCHED_BLOCKS:]) and self._review(blocks)):
            return
        self._solve(blocks)
        if self._solution and self._review(blocks):  # it shows steps too small to see without it
            self._solve(blocks)

    def _ends_oddly(self, recent: Blocks) -> bool:
        return not find_steps(Observations(recent), self._solution).alike[-_ODD_BLOCKS:].all()

    def _review(self, blocks: Blocks) -> bool:
        """Decide which blocks are like the present, and say whether that has changed much."""
        continuity = find_steps(Observations(blocks), self._solution)
        self._tolerances = continuity.widen(self._class)
        before, self._unlike_s = self._unlike_s, blocks.time_s[~continuity.alike]
        return len(np.setxor1d(before, self._unlike_s)) > _ODD_BLOCKS

    def _solve(self, blocks: Blocks) -> None:
        alike = self._alike(blocks)
        self._solved_blocks = len(alike)
        enough = len(alike) >= _MIN_BLOCKS
        self._solution = solve(Observations(alike), self._tolerances) if enough else None

    def _alike(self, blocks: Blocks) -> Blocks:
        if len(self._unlike_s) and len(blocks) and self._unlike_s[-1] >= blocks.time_s[0]:
            return blocks[~np.isin(blocks.time_s, self._unlike_s)]
        return blocks

    def _corrected(self, fit: FitResult, window: Samples) -> BestEstimate | None:
        solution = self._solution
        if solution is None:
            return None
        parameters = (UNKNOWN, UNKNOWN, UNKNOWN)
        if fit.status == FitStatus.OK:
            since_s = min(window.time_s[0] - BLOCK_S / 2, window.time_s[-1] - 3 * BLOCK_S)
            blocks = self._alike(self._history.blocks.since(since_s).before(window.time_s[-1]))
            if not len(blocks):
                return None
            parameters = solution.parameters(blocks, fit.r_ohm.half_width / 2)
            if not all(math.isfinite(parameter.half_width) for parameter in parameters):
                return None
        spread, allowed = solution.voltage.spread, self._class.voltage * _CALIBRATED_SHARE
        calibrated = spread.ratio < allowed.ratio and spread.angle < allowed.angle
        voltage, current = solution.voltage.mismatch, solution.current.mismatch
        warnings = (
            *[NOT_YET_CALIBRATED] * (not calibrated),
            *self._outside_class("voltage", voltage),
            *self._outside_class("current", current),
        )
        return BestEstimate(*parameters, voltage, current, calibrated, warnings=warnings)

    def _outside_class(self, quantity: str, mismatch: Mismatch) -> Iterator[str]:
        limit = self._class.voltage * math.sqrt(6)  # both ends at the edge of their class
        ratio, angle = mismatch.ratio, mismatch.angle_deg
        least_ratio_error = abs(ratio.value - 1) - ratio.half_width
        least_angle_rad = math.radians(abs(angle.value) - angle.half_width)
        if least_ratio_error > limit.ratio or least_angle_rad > limit.angle:
            yield (
                f"The to end's {quantity} reads {ratio.value - 1:+.2%} and {angle.value:+.2f} "
                f"degrees against the from end's, more than class {self._accuracy_class:g} allows. "
                "The estimate corrects for it; have the instruments checked."
            )
