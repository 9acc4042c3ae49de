"""What an estimate's reader should know of it, in words."""

import math
from collections.abc import Iterator

from tlpe_stream.estimation.calibration.best_estimate import BestEstimate
from tlpe_stream.estimation.calibration.mutuals import X
from tlpe_stream.estimation.calibration.state import LineState

NOT_YET_CALIBRATED = (
    "The load has not varied enough to calibrate the instruments, so the intervals allow for "
    "their errors. They usually narrow within a day, or in one disturbance."
)

_UNMETERED = (
    "The {end} end has no current, so there is no b, and nothing checks that the channels are "
    "this line's."
)
_NOT_YET_SEPARATED = (
    "This circuit's own impedance cannot yet be distinguished from the mutual one, so the "
    "intervals are wide. That takes the coupled circuit's currents through an outage, or an "
    "unequal flow."
)


def remarks(best: BestEstimate, state: LineState) -> Iterator[str]:
    if state.unmetered_end:
        yield _UNMETERED.format(end=state.unmetered_end)
    if not best.calibrated:
        yield NOT_YET_CALIBRATED
    if (
        best.mutual
        and (state.mutuals.uncertainties > state.induction.usual.uncertainties / 2)[:, X].any()
    ):
        yield _NOT_YET_SEPARATED
    if math.isfinite(best.x_ohm.value):
        yield from _on_resistance(best, state.implied_r_ohm)
    if best.x_ohm.high < 0:
        yield "The line is capacitive overall, as with a large series capacitor."


def _on_resistance(best: BestEstimate, implied_r_ohm: float) -> Iterator[str]:
    if implied_r_ohm < 0:
        yield (
            "r is undetermined: the instruments' errors outweigh its drop, and would make it "
            f"{implied_r_ohm:.2g} ohm."
        )
    elif not best.r_ohm.low > 0:
        most = f", but under {best.r_ohm.high:.2g} ohm" * math.isfinite(best.r_ohm.high)
        yield f"r is undetermined{most}: the instruments' errors may outweigh its drop."
