"""A line's average conductor temperature, from its resistance."""

from tlpe_stream.estimation.assumptions import CONDUCTOR_RANGE_C, INFERRED_ZERO_C
from tlpe_stream.estimation.results import UNKNOWN, Quantity

_VAGUEST_K = 25.0
"""A wider half interval spans most of what a conductor ever does."""


def conductor_temperature(
    r_ohm: Quantity, reference_ohm: float, reference_c: float, material: str
) -> Quantity:
    """Degrees Celsius, averaged along the line. The reference is taken as exact.

    Unknown where r is too vague, or where no conductor could be at that temperature.
    """
    zero_c = INFERRED_ZERO_C[material]
    kelvin_per_ohm = (reference_c + zero_c) / reference_ohm
    found = Quantity(*(r * kelvin_per_ohm - zero_c for r in (r_ohm.value, r_ohm.low, r_ohm.high)))
    is_possible = CONDUCTOR_RANGE_C[0] < found.value < CONDUCTOR_RANGE_C[1]
    return found if is_possible and found.half_width < _VAGUEST_K else UNKNOWN
