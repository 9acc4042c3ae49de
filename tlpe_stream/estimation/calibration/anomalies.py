"""What a calibration shows that a two-ended line with sound instruments would not."""

import math
from functools import lru_cache

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments, Spread
from tlpe_stream.estimation.calibration.best_estimate import Anomalies, BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.model_check import ModelCheck
from tlpe_stream.estimation.line_model import Measurand


def anomalies(
    best: BestEstimate, check: ModelCheck, accuracy_class: float | None, volts: float
) -> Anomalies:
    """A mismatch counts only where its own equation fits."""
    limit = _largest_mismatch(assumptions.USUAL_CLASS if accuracy_class is None else accuracy_class)
    mismatches: dict[Measurand, Mismatch] = {}
    if not (check.exceeds_corona or check.unsteady_voltage):
        mismatches["voltage"] = best.voltage_mismatch
    if not (check.lost_siemens or check.unsteady_voltage):
        mismatches["current"] = best.current_mismatch
    return Anomalies(
        tuple(quantity for quantity, found in mismatches.items() if _is_beyond(found, limit)),
        check.unsteady_voltage,
        check.lost_siemens and 3 * volts**2 * check.lost_siemens,
        check.exceeds_corona,
        check.is_tap,
    )


@lru_cache(maxsize=16)
def _largest_mismatch(accuracy_class: float) -> Spread:
    return Instruments.of_class(accuracy_class).voltage * math.sqrt(12)  # both at their edges


def _is_beyond(mismatch: Mismatch, limit: Spread) -> bool:
    ratio, angle = mismatch.ratio, mismatch.angle_deg
    least_ratio_error = max(ratio.low - 1, 1 - ratio.high)
    least_angle_rad = math.radians(max(angle.low, -angle.high))
    return least_ratio_error > limit.ratio or least_angle_rad > limit.angle
