"""What the calibrator returns."""

import math
from dataclasses import dataclass

from tlpe_stream.estimation.calibration.tolerances import Spread
from tlpe_stream.estimation.results import Quantity

DEVIATIONS_IN_95_PERCENT = 1.96


@dataclass(frozen=True)
class Mismatch:
    """The to end's gain over the from end's, as it is now."""

    ratio: Quantity
    angle_deg: Quantity

    @classmethod
    def of(cls, error: complex, spread: Spread) -> "Mismatch":
        """For gains of 1 - error / 2 at the from end and 1 + error / 2 at the to end."""
        gain = (2 + error) / (2 - error)
        angle_deg = math.degrees(math.atan2(gain.imag, gain.real))
        return cls(
            with_deviation(abs(gain), spread.ratio),
            with_deviation(angle_deg, math.degrees(spread.angle)),
        )


@dataclass(frozen=True)
class BestEstimate:
    """A line's parameters, with intervals that cover the instruments' errors as well as noise."""

    r_ohm: Quantity
    x_ohm: Quantity
    b_siemens: Quantity
    voltage_mismatch: Mismatch
    current_mismatch: Mismatch
    calibrated: bool
    """Whether the mismatches are known far better than the accuracy class alone would tell."""
    history_s: float = 0.0
    """How much data the calibration rests on."""
    warnings: tuple[str, ...] = ()


def with_deviation(value: float, deviation: float) -> Quantity:
    return Quantity.around(value, DEVIATIONS_IN_95_PERCENT * deviation)
