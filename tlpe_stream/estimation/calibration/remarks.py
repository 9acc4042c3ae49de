"""What an estimate's reader should know of it, in words."""

import math
from collections.abc import Iterator
from functools import lru_cache

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments, Spread
from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.model_check import ModelCheck
from tlpe_stream.estimation.calibration.mutuals import X
from tlpe_stream.estimation.calibration.state import LineState

NOT_YET_CALIBRATED = (
    "The load has not varied enough to calibrate the instruments, so the intervals allow for "
    "their errors. They usually narrow within a day, or in one disturbance."
)

_NOT_YET_SEPARATED = (
    "This circuit's own impedance cannot yet be distinguished from the mutual one, so the "
    "intervals are wide. That takes the coupled circuit's currents through an outage, or an "
    "unequal flow."
)


def remarks(
    best: BestEstimate, state: LineState, accuracy_class: float | None, volts: float
) -> Iterator[str]:
    check = state.check
    if not best.calibrated:
        yield NOT_YET_CALIBRATED
    if (
        best.mutual
        and (state.mutuals.uncertainties > state.induction.usual.uncertainties / 2)[:, X].any()
    ):
        yield _NOT_YET_SEPARATED
    if check.unsteady_voltage:
        outcome = (
            "intervals are widened" if math.isfinite(best.x_ohm.value) else "numbers are withheld"
        )
        yield (
            f"The drop along the line moves by {check.unsteady_voltage:.2%} of the voltage more "
            f"than its current explains, so the {outcome}. Likely causes are a wandering clock, a "
            "failing VT, a tap, or ends that belong to different lines."
        )
    if math.isfinite(best.x_ohm.value):
        yield from _on_resistance(best, state.implied_r_ohm)
    if check.lost_siemens:
        yield _on_loss(
            check, 3 * volts**2 * check.lost_siemens, math.isfinite(best.b_siemens.value)
        )
    if not (check.exceeds_corona or check.unsteady_voltage):
        yield from _beyond_class("voltage", best.voltage_mismatch, accuracy_class)
    if not (check.lost_siemens or check.unsteady_voltage):
        yield from _beyond_class("current", best.current_mismatch, accuracy_class)
    if best.x_ohm.high < 0:
        yield "The line is capacitive overall, as with a large series capacitor."


def _on_resistance(best: BestEstimate, implied_r_ohm: float) -> Iterator[str]:
    if implied_r_ohm < 0:
        ratio = best.voltage_mismatch.ratio
        yield (
            f"r is undetermined. It would come out at {implied_r_ohm:.2g} ohm, which no line "
            f"has, so the to end's voltage must read about {ratio.value:.3f} times the from end's "
            f"({ratio.low:.3f} to {ratio.high:.3f}). Have the VTs checked."
        )
    elif not best.r_ohm.low > 0:
        most = f", but under {best.r_ohm.high:.2g} ohm" * math.isfinite(best.r_ohm.high)
        yield f"r is undetermined{most}: the instruments' errors may outweigh its drop."


def _on_loss(check: ModelCheck, lost_w: float, has_b: bool) -> str:
    outcome = "The interval of b is widened" if has_b else "b is withheld"
    if check.is_tap:
        return (
            f"A tapped load or generator of about {lost_w / 1e6:.3g} MW lies between the two ends. "
            f"{outcome}, and the intervals of r and x allow for the tap."
        )
    if check.exceeds_corona:
        return (
            f"The currents at the two ends disagree by about {lost_w / 1e6:.3g} MW. That is a "
            f"tapped load or a ratio error, and the load has not varied enough to show which. "
            f"{outcome}."
        )
    return (
        f"Even at its calmest, the line has lost about {lost_w / 1e6:.3g} MW between its ends. "
        f"That is corona in foul weather, a small tapped load, or a ratio error. {outcome}."
    )


@lru_cache(maxsize=16)
def _largest_mismatch(accuracy_class: float) -> Spread:
    return Instruments.of_class(accuracy_class).voltage * math.sqrt(12)  # both at their edges


def _beyond_class(quantity: str, mismatch: Mismatch, accuracy_class: float | None) -> Iterator[str]:
    accuracy_class = assumptions.USUAL_CLASS if accuracy_class is None else accuracy_class
    limit = _largest_mismatch(accuracy_class)
    ratio, angle = mismatch.ratio, mismatch.angle_deg
    least_ratio_error = max(ratio.low - 1, 1 - ratio.high)
    least_angle_rad = math.radians(max(angle.low, -angle.high))
    if least_ratio_error > limit.ratio or least_angle_rad > limit.angle:
        tap = " A tapped load that follows the flow would look the same." * (quantity == "current")
        yield (
            f"The to end's {quantity} reads {ratio.value - 1:+.2%} and {angle.value:+.2f} "
            f"degrees against the from end's, a ratio of {ratio.value:.3f}. That is more than "
            f"class {accuracy_class:g} allows. "
            f"The estimate corrects for it; have the instruments checked.{tap}"
        )
