"""A line's average conductor temperature, from its resistance."""

from tlpe_stream.estimation.results import UNKNOWN, Quantity

# Resistance is linear in temperature, and would reach zero this far below 0 degrees Celsius:
# 1 / alpha - 20, for the coefficients at 20 degrees of 0.00403, 0.0036 and 0.00381 per kelvin.
# The steel core of ACSR carries little of the current.
_INFERRED_ZERO_C = {"aluminium": 228.1, "acsr": 228.1, "aaac": 257.8, "copper": 242.5}

_VAGUEST_K = 25.0
"""A wider half interval spans most of what a conductor ever does."""
_POSSIBLE_C = (-60.0, 250.0)


def conductor_temperature(
    r_ohm: Quantity, reference_ohm: float, reference_c: float, material: str
) -> Quantity:
    """Degrees Celsius, averaged along the line. The reference is taken as exact.

    Unknown where r is too vague, or where no conductor could be at that temperature.
    """
    zero_c = _INFERRED_ZERO_C[material]
    kelvin_per_ohm = (reference_c + zero_c) / reference_ohm
    found = Quantity(*(r * kelvin_per_ohm - zero_c for r in (r_ohm.value, r_ohm.low, r_ohm.high)))
    is_possible = _POSSIBLE_C[0] < found.value < _POSSIBLE_C[1]
    return found if is_possible and found.half_width < _VAGUEST_K else UNKNOWN
