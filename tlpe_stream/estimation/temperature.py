"""A line's average conductor temperature, from its resistance."""

from tlpe_stream.estimation.results import Quantity

# Resistance is linear in temperature, and would reach zero this far below 0 degrees Celsius:
# 1 / alpha - 20, for the coefficients at 20 degrees of 0.00403, 0.0036 and 0.00381 per kelvin.
# The steel core of ACSR carries little of the current.
_INFERRED_ZERO_C = {"aluminium": 228.1, "acsr": 228.1, "aaac": 257.8, "copper": 242.5}


def conductor_temperature(
    r_ohm: Quantity, reference_ohm: float, reference_c: float, material: str
) -> Quantity:
    """Degrees Celsius, averaged along the line. The reference is taken as exact."""
    zero_c = _INFERRED_ZERO_C[material]
    kelvin_per_ohm = (reference_c + zero_c) / reference_ohm
    return Quantity(*(r * kelvin_per_ohm - zero_c for r in (r_ohm.value, r_ohm.low, r_ohm.high)))
