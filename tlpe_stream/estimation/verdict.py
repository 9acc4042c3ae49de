"""Decides whether a fit's numbers may be shown, the same way for every method."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats, LineParameters
from tlpe_stream.estimation.results import UNKNOWN, FitResult, FitStatus, Quantity

MIN_SAMPLES = 5
_MAX_RELATIVE_X_HALF_WIDTH = 0.5
_MAX_VOLTAGE_RATIO = 1.4
_MAX_LOST_CURRENT_SHARE = 0.25
# PMUs send single precision, so even noise-free data fix the parameters no better than this.
_RESOLUTION = 1e-6


class Phasors(NamedTuple):
    v_from: Complexes
    i_from: Complexes
    v_to: Complexes
    i_to: Complexes

    @property
    def samples(self) -> int:
        return len(self.v_from)

    def take(self, which: np.ndarray) -> "Phasors":
        return Phasors(*(channel[which] for channel in self))


def spread_indices(samples: int, count: int = 512) -> np.ndarray:
    """About `count` indices over the whole window, in no rhythm that a fault could share."""
    if samples <= count:
        return np.arange(samples)
    return (_GOLDEN_FRACTIONS[:count] * samples).astype(np.intp)


_GOLDEN_FRACTIONS = np.arange(512) * (math.sqrt(5) - 1) / 2 % 1


def refusal(status: FitStatus, reason: str, method: str, samples: int) -> FitResult:
    return FitResult(UNKNOWN, UNKNOWN, UNKNOWN, status, reason, method, samples)


def judged(method: str, phasors: Phasors, line: LineParameters, half_widths: Floats) -> FitResult:
    """A result with these numbers, or one that says why they mean nothing."""
    impedance_ohm = math.hypot(line.r_ohm, line.x_ohm)
    floors = _RESOLUTION * np.array([impedance_ohm, impedance_ohm, abs(line.b_siemens)])
    r, x, b = map(Quantity.around, line, np.hypot(half_widths, floors))
    if reason := _why_not_a_line(phasors):
        return refusal(FitStatus.IMPLAUSIBLE, reason, method, phasors.samples)
    if not (x.half_width < _MAX_RELATIVE_X_HALF_WIDTH * abs(x.value) and b.half_width < math.inf):
        return undetermined(method, phasors.samples)
    if x.value < 0 or r.high < -x.value:
        reason = "the series impedance comes out negative; check polarities, phases and clocks"
        return refusal(FitStatus.IMPLAUSIBLE, reason, method, phasors.samples)
    return FitResult(r, x, b, FitStatus.OK, "", method, phasors.samples)


def undetermined(method: str, samples: int) -> FitResult:
    reason = "too little current flows through the line to tell its impedance from the noise"
    return refusal(FitStatus.UNDETERMINED, reason, method, samples)


def _why_not_a_line(phasors: Phasors) -> str:
    v_from, i_from, v_to, i_to = phasors.take(spread_indices(phasors.samples, 64))
    v_sum, i_sum = v_from + v_to, i_from + i_to
    in_phase_a = (i_sum * v_sum.conj()).real / np.abs(v_sum)
    rows = np.sort([np.abs(v_from), np.abs(v_to), np.abs(i_from) + np.abs(i_to), in_phase_a])
    from_v, to_v, carried_a, lost_a = rows[:, rows.shape[1] // 2]
    if max(from_v, to_v) > _MAX_VOLTAGE_RATIO * min(from_v, to_v):
        return (
            f"the two ends' voltages are too far apart ({from_v:.4g} and {to_v:.4g} V); "
            "check ratios, units and line-to-line scaling"
        )
    scatter_a = rows[3, 3 * rows.shape[1] // 4] - rows[3, rows.shape[1] // 4]
    if abs(lost_a) > _MAX_LOST_CURRENT_SHARE * carried_a and (
        abs(lost_a) > 0.5 * carried_a or abs(lost_a) > 3 * scatter_a
    ):
        return (
            "the current that enters at one end does not leave at the other; "
            "check polarities and ratios, and that both ends belong to one line"
        )
    return ""
