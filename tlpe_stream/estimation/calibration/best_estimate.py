"""What the calibrator returns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.estimation.line_model import Measurand
from tlpe_stream.estimation.results import UNKNOWN, Impedance, Quantity


@dataclass(frozen=True)
class Mismatch:
    """The to end's gain over the from end's, as it is now."""

    ratio: Quantity = UNKNOWN
    angle_deg: Quantity = UNKNOWN

    @classmethod
    def of(cls, ratio: Quantity, angle_rad: Quantity) -> "Mismatch":
        """From the parts of its logarithm."""
        return cls(
            Quantity(*map(math.exp, (ratio.value, ratio.low, ratio.high))),
            Quantity(*map(math.degrees, (angle_rad.value, angle_rad.low, angle_rad.high))),
        )


class Anomalies(NamedTuple):
    """What a two-ended line with sound instruments would not show. See `ModelCheck`."""

    out_of_class: tuple[Measurand, ...] = ()
    """Those whose mismatch is surely beyond the stated class, or else the usual one."""
    unsteady_voltage: float = 0.0
    lost_w: float = 0.0
    exceeds_corona: bool = False
    is_tap: bool = False


@dataclass(frozen=True)
class BestEstimate:
    """A line at nominal frequency, with intervals that cover the instruments' errors and noise."""

    r_ohm: Quantity = UNKNOWN
    x_ohm: Quantity = UNKNOWN
    b_siemens: Quantity = UNKNOWN
    voltage_mismatch: Mismatch = field(default_factory=Mismatch)
    current_mismatch: Mismatch = field(default_factory=Mismatch)
    calibrated: bool = False
    """Whether the load has shown the mismatches far better than class 0.3 bounds them."""
    history_s: float = 0.0
    """How much data the calibration rests on."""
    warnings: tuple[str, ...] = ()
    charging_siemens: Quantity = UNKNOWN
    """The line's own, without its reactors."""
    corona_w: Quantity = UNKNOWN
    """The loss in all three phases."""
    gain_likelihood: Likelihood | None = field(default=None, compare=False, repr=False)
    """What the line's own data say of its gains. None where the line's model does not fit."""
    mutual: tuple[Impedance, ...] = ()
    """To each coupled circuit. With any, r, x and b are this circuit's own."""
    switched_siemens: tuple[float, float] = (0.0, 0.0)
    """Of the reactors that have been seen to switch: those now in service, and those now out."""
    anomalies: Anomalies = Anomalies()

    def without_parameters(self) -> "BestEstimate":
        mismatches = self.voltage_mismatch, self.current_mismatch
        return BestEstimate(UNKNOWN, UNKNOWN, UNKNOWN, *mismatches, self.calibrated)
