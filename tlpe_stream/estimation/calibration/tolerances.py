"""What is known of the instruments before any data: their accuracy class."""

import math
from dataclasses import dataclass

# Class 0.3 allows 0.3 % of ratio and about 15 minutes of arc, and the other classes in proportion.
_RADIANS_PER_UNIT_RATIO = math.radians(15 / 60) / 0.003

CLASS_FACTORS = {1.0: 0.98, 3.0: 0.018, 10.0: 0.002}
"""How many times worse than their class a line's instruments may be, with the probabilities."""

CREEP_PER_DAY = {1e-4: 0.95, 1e-3: 0.04, 5e-3: 0.01}
"""Deviations of the rate at which a ratio creeps, with the probabilities."""

CORONA_SHARE = 7e-4
"""The deviation of a line's fair-weather shunt conductance, as a share of its susceptance."""


@dataclass(frozen=True)
class Spread:
    """Standard deviations of a complex gain: relative in ratio, and radians in angle."""

    ratio: float
    angle: float

    def __mul__(self, factor: float) -> "Spread":
        return Spread(self.ratio * factor, self.angle * factor)

    def widened(self, error: complex) -> "Spread":
        return Spread(math.hypot(self.ratio, error.real), math.hypot(self.angle, error.imag))

    def of_product(self, factor: complex) -> tuple[float, float]:
        """The deviations of the real and the imaginary part of the error times a factor."""
        return (
            math.hypot(self.ratio * factor.real, self.angle * factor.imag),
            math.hypot(self.ratio * factor.imag, self.angle * factor.real),
        )


@dataclass(frozen=True)
class Tolerances:
    voltage: Spread
    """Of the to end's gain over the from end's."""
    current: Spread
    common: Spread
    """Of the mean voltage gain over the mean current gain, which scales every impedance."""

    @classmethod
    def of_class(cls, accuracy_class: float) -> "Tolerances":
        """For errors that are independent, and uniform within the class."""
        ratio = accuracy_class / 100 / math.sqrt(3)
        each = Spread(ratio, ratio * _RADIANS_PER_UNIT_RATIO)
        return cls(each * math.sqrt(2), each * math.sqrt(2), each)

    def __mul__(self, factor: float) -> "Tolerances":
        return Tolerances(self.voltage * factor, self.current * factor, self.common * factor)
