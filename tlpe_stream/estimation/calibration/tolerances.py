"""What is known of the instruments before any data: their accuracy class."""

import math
from dataclasses import dataclass

# Class 0.3 allows 0.3 % of ratio and about 15 minutes of arc, and the other classes in proportion.
_RADIANS_PER_UNIT_RATIO = math.radians(15 / 60) / 0.003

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
    """How far the to end's gains may be from the from end's."""

    voltage: Spread
    current: Spread

    @classmethod
    def of_class(cls, accuracy_class: float) -> "Tolerances":
        """For errors that are independent, and uniform within the class."""
        ratio = accuracy_class / 100 * math.sqrt(2 / 3)
        spread = Spread(ratio, ratio * _RADIANS_PER_UNIT_RATIO)
        return cls(spread, spread)

    def __mul__(self, factor: float) -> "Tolerances":
        return Tolerances(self.voltage * factor, self.current * factor)

    @property
    def common(self) -> Spread:
        """Of the mean voltage gain over the mean current gain, which scales every impedance."""
        return Spread(
            math.hypot(self.voltage.ratio, self.current.ratio) / 2,
            math.hypot(self.voltage.angle, self.current.angle) / 2,
        )
