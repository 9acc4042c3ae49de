"""Decides whether a fit's numbers may be shown, the same way for every method."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes, LineParameters
from tlpe_stream.estimation.results import UNKNOWN, FitResult, FitStatus, Quantity

MIN_SAMPLES = 5
NEGATIVE_IMPEDANCE = "the series impedance comes out negative; check polarities, phases and clocks"
_MAX_RELATIVE_X_HALF_WIDTH = 0.5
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

    def take(self, which: np.ndarray | slice) -> "Phasors":
        return Phasors(self.v_from[which], self.i_from[which], self.v_to[which], self.i_to[which])


class Levels(NamedTuple):
    """Medians over a window."""

    from_v: float
    to_v: float
    carried_a: float
    """The sum of the two currents' magnitudes."""
    lost_a: float
    """The sum of the two currents, in phase with the voltage."""
    scatter_a: float
    """The interquartile range of that sum."""

    @classmethod
    def of(cls, phasors: Phasors) -> "Levels":
        some = np.array(phasors.take(spread_indices(phasors.samples, 64)))
        rows, v_sum, i_sum = np.abs(some), some[0] + some[2], some[1] + some[3]
        rows[1] += rows[3]
        rows[3] = (i_sum * v_sum.conj()).real / np.abs(v_sum)
        rows.sort()
        size = rows.shape[1]
        from_v, carried_a, to_v, lost_a = rows[:, size // 2].tolist()
        scatter_a = rows.item(3, 3 * size // 4) - rows.item(3, size // 4)
        return cls(from_v, to_v, carried_a, lost_a, scatter_a)


@lru_cache(maxsize=16)
def spread_indices(samples: int, count: int = 512) -> np.ndarray:
    """About `count` indices over the whole window, in no rhythm that a fault could share.

    Callers share the array, and must not change it.
    """
    if samples <= count:
        return np.arange(samples)
    return (_GOLDEN_FRACTIONS[:count] * samples).astype(np.intp)


_GOLDEN_FRACTIONS = np.arange(512) * (math.sqrt(5) - 1) / 2 % 1


def refusal(status: FitStatus, reason: str, method: str, samples: int) -> FitResult:
    return FitResult(UNKNOWN, UNKNOWN, UNKNOWN, status, reason, method, samples)


def judged(
    method: str,
    samples: int,
    levels: Levels,
    line: LineParameters,
    half_widths: Sequence[float],
    **details: Any,
) -> FitResult:
    """A result with these numbers and further fields, or one that says why they mean nothing."""
    impedance_ohm = math.hypot(line.r_ohm, line.x_ohm)
    r, x, b = (
        Quantity.around(value, math.hypot(half_width, _RESOLUTION * size))
        for value, half_width, size in zip(
            line, half_widths, (impedance_ohm, impedance_ohm, line.b_siemens), strict=True
        )
    )
    if reason := _why_not_a_line(levels):
        return refusal(FitStatus.IMPLAUSIBLE, reason, method, samples)
    if not (x.half_width < _MAX_RELATIVE_X_HALF_WIDTH * abs(x.value) and b.half_width < math.inf):
        return undetermined(method, samples)
    mismatch_ohm = assumptions.LARGEST_MISMATCH.ratio * 2 * levels.from_v / levels.carried_a
    if max(x.value, b.value) < 0 or r.high < -max(abs(x.value), mismatch_ohm):
        return refusal(FitStatus.IMPLAUSIBLE, NEGATIVE_IMPEDANCE, method, samples)
    return FitResult(r, x, b, FitStatus.OK, "", method, samples, **details)


def at_face_value(result: FitResult, start: LineParameters | None) -> FitResult:
    """Also refuse what only the instruments' errors, or an unlisted capacitor, could explain."""
    x_ohm, is_capacitive = result.x_ohm.value, start and start.x_ohm < 0
    if (x_ohm < 0 and not is_capacitive) or result.r_ohm.high < -abs(x_ohm):
        return refusal(FitStatus.IMPLAUSIBLE, NEGATIVE_IMPEDANCE, result.method, result.samples)
    return result


def too_few_samples(method: str, samples: int) -> FitResult:
    reason = f"{samples} usable samples, where at least {MIN_SAMPLES} are needed"
    return refusal(FitStatus.TOO_FEW_SAMPLES, reason, method, samples)


def undetermined(method: str, samples: int) -> FitResult:
    reason = "too little current flows through the line to determine its impedance"
    return refusal(FitStatus.UNDETERMINED, reason, method, samples)


def _why_not_a_line(levels: Levels) -> str:
    from_v, to_v, carried_a, lost_a, scatter_a = levels
    if max(from_v, to_v) > assumptions.LARGEST_VOLTAGE_RATIO * min(from_v, to_v):
        return (
            f"the two ends' voltages are too far apart ({from_v:.4g} and {to_v:.4g} V); "
            "check ratios, units and line-to-line scaling"
        )
    if abs(lost_a) > assumptions.LARGEST_LOST_SHARE * carried_a and (
        abs(lost_a) > 0.5 * carried_a or abs(lost_a) > 3 * scatter_a
    ):
        return (
            "the current that enters at one end does not leave at the other; "
            "check polarities and ratios, and that both ends belong to one line"
        )
    return ""
