"""Shunt reactors and series capacitors between a line's VTs and CTs."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.line_model import Equipment, Floats, unequal_shunts_mismatch
from tlpe_stream.estimation.results import UNKNOWN, Quantity

_VAGUEST_REACTORS = 0.2
"""A half-width, over the charging."""
_UNLIKELY = 0.025


def rated_siemens(equipment: Equipment, volts: float) -> Floats:
    """(2,) of the reactors that are configured at each end."""
    kv = equipment.nominal_kv or math.sqrt(3) * volts / 1e3 / assumptions.USUAL_OVER_NOMINAL
    return np.array(equipment.reactors_mvar) / kv**2


def unswitched(rated: Floats, switched: Floats) -> Floats:
    """What is left of the configured reactors besides those that have been seen to switch."""
    return np.where(rated - switched > 3 * assumptions.REACTOR_RATING * rated, rated - switched, 0)


class Arrangement(NamedTuple):
    """One guess at the equipment in service."""

    chance: float
    reactors_siemens: float
    reactors_uncertainty: float
    mismatch: float
    """What unequal shunts add to e_v, and take from e_i."""
    mismatch_uncertainty: float
    is_listed: bool = True
    ends_siemens: tuple[float, float] = (0.0, 0.0)


def arrangements(
    equipment: Equipment, reactors_siemens: Floats, seen: Observations, switched: float
) -> list[Arrangement]:
    """The guesses at these reactors, on a line whose mismatch has been moved by `switched`."""
    impedance, charging = seen.apparent_impedance, seen.rough_charging
    ways = list(itertools.product(*(sorted({0.0, each}) for each in reactors_siemens.tolist())))
    by_capacitor = equipment.capacitor_ohm * (charging + sum(ways[-1])) / 3
    listed = []
    for from_end, to_end in ways:
        chance = math.prod(
            assumptions.REACTOR_IN_SERVICE if used else 1 - assumptions.REACTOR_IN_SERVICE
            for used, rated in zip((from_end, to_end), ways[-1], strict=True)
            if rated
        )
        total, line_ohm = from_end + to_end, impedance.imag + equipment.capacitor_ohm / 2
        least, most = (line_ohm / ohm**2 for ohm in reversed(assumptions.SURGE_IMPEDANCE_OHM))
        if len(ways) > 1 and not least < seen.apparent_susceptance + total < most:
            chance *= _UNLIKELY
        mismatch = unequal_shunts_mismatch(impedance, -1j * (from_end - to_end)).real
        by_instruments = 2 * assumptions.REACTORS_BY_FREQUENCY * (charging + total)
        uncertainty = math.hypot(assumptions.REACTOR_RATING * total, by_instruments)
        of_mismatch = math.hypot(2 * assumptions.REACTOR_RATING * mismatch, by_capacitor)
        listed.append(
            Arrangement(chance, total, uncertainty, mismatch, of_mismatch, True, (from_end, to_end))
        )
    chance = assumptions.UNLISTED_REACTORS / (2 if len(listed) == 1 else 20)
    one_sided = abs(unequal_shunts_mismatch(impedance, charging))
    unlisted = [
        Arrangement(chance, 0.0, 2 * charging, 0.0, math.hypot(size, by_capacitor), False)
        for size in (0.0, one_sided / 2)
    ]
    if switched:  # it was probably symmetrical before
        chance *= 10 if len(ways) == 1 else 1
        unlisted.append(Arrangement(chance, 0.0, 2 * charging, switched, by_capacitor, False))
    return listed + unlisted


def own_charging(
    b_siemens: Quantity,
    x_ohm: float,
    measured: Quantity,
    guesses: list[Arrangement],
    weights: Floats,
) -> Quantity:
    """The line's own charging, from the reactors as the frequency `measured` them or as listed.

    Any share of those listed may be in service, so only the frequency bounds it from below.
    """
    by_frequency = _charging_by_frequency(b_siemens, x_ohm, measured)
    is_measured = math.isfinite(by_frequency.value)
    likely = [g for g, weight in zip(guesses, weights, strict=True) if weight > _UNLIKELY]
    is_configured = any(guess.reactors_siemens for guess in guesses)
    listed = [guess for guess in likely if guess.is_listed]
    is_as_listed = weights[[guess.is_listed for guess in guesses]].sum() > 0.5
    if not (is_configured and is_as_listed) or (is_measured and len(likely) > len(listed)):
        return by_frequency
    best = max(listed, key=lambda guess: weights[guesses.index(guess)])
    value = b_siemens.value + best.reactors_siemens
    if is_measured and value not in by_frequency:
        return by_frequency
    most = max(guess.reactors_siemens for guess in listed) * (1 + 2 * assumptions.REACTOR_RATING)
    return Quantity(
        value, by_frequency.low if is_measured else b_siemens.low, b_siemens.high + most
    )


def _charging_by_frequency(b_siemens: Quantity, x_ohm: float, measured: Quantity) -> Quantity:
    total = b_siemens.value + measured.value
    # A long line's own pi section grows a little faster than the frequency.
    reactors = measured.value - max(x_ohm, 0.0) * total**2 / 12
    reach = assumptions.REACTORS_HEAVY_TAILS * measured.half_width
    vaguest, smallest = _VAGUEST_REACTORS * abs(total), assumptions.SMALLEST_REACTOR * abs(total)
    if not reach < vaguest:
        return UNKNOWN
    if reactors - 1.2 * reach > smallest:
        share = b_siemens.half_width / abs(b_siemens.value)
        share = math.hypot(share, 2 * assumptions.REACTORS_BY_FREQUENCY)
        half_width = math.hypot(reach, min(share, 0.2) * total, b_siemens.half_width)
        return Quantity.around(b_siemens.value + reactors, half_width)
    hidden = reactors + reach
    if b_siemens.value <= 0 or hidden > vaguest:
        return UNKNOWN
    return Quantity(b_siemens.value, b_siemens.low, b_siemens.high + hidden * (hidden > smallest))


def without_capacitor(
    x_ohm: Quantity, charging_siemens: Quantity, capacitor_ohm: float
) -> tuple[Quantity, Quantity]:
    """The line's own x and charging, if a series capacitor is in service somewhere along it.

    Seen through the line's charging, the capacitor is smaller by x b / 4 in the middle and by
    x b / 2 at an end. It takes x_c b^2 / 4 from the charging in the middle, and less at an end.
    """
    b = abs(charging_siemens.value) if math.isfinite(charging_siemens.value) else 0.0
    lessened, taken = (x_ohm.value + capacitor_ohm) * b * capacitor_ohm, capacitor_ohm * b**2
    return (
        Quantity.around(
            x_ohm.value + capacitor_ohm - 3 * lessened / 8, x_ohm.half_width + lessened / 8
        ),
        Quantity(
            charging_siemens.value,
            charging_siemens.low - taken / 4,
            charging_siemens.high + taken / 4,
        ),
    )
