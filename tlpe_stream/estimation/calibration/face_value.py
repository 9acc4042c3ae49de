"""The estimate before any calibration: the readings as they are, and intervals to suit."""

import math

import numpy as np

from tlpe_stream.estimation.calibration.best_estimate import (
    DEVIATIONS_IN_95_PERCENT,
    BestEstimate,
    Mismatch,
)
from tlpe_stream.estimation.calibration.blocks import complex_median, normalised
from tlpe_stream.estimation.calibration.tolerances import CORONA_SHARE, Tolerances
from tlpe_stream.estimation.results import UNKNOWN, FitResult, FitStatus, Quantity
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.verdict import spread_indices

_SURPRISING_DEVIATIONS = 3.0

NOT_YET_CALIBRATED = (
    "The load has not varied enough to calibrate the instruments, so the intervals allow for "
    "their accuracy class. They usually narrow within a day."
)
CURRENTS_DISAGREE = (
    "The currents at the two ends disagree by more than accuracy_class allows, so the intervals "
    "are widened. Check the current transformers, and whether the line has a tap or heavy corona."
)


def at_face_value(fit: FitResult, window: Samples, tolerances: Tolerances) -> BestEstimate:
    """The fit's values, with what instruments within these tolerances could do to them."""
    per_volt, (_, through, shunt) = normalised(window.phasors[:, spread_indices(len(window), 64)])
    if fit.status != FitStatus.OK or not through.any():
        return _with_prior_mismatch((UNKNOWN, UNKNOWN, UNKNOWN), tolerances, ())
    current = complex(complex_median(np.abs(through.real) + 1j * np.abs(through.imag)))
    conductance, b_siemens = float(complex_median(shunt).real), abs(fit.b_siemens.value)

    # A line leaks next to nothing, so the conductance that it seems to have tests the class.
    explicable = math.hypot(
        tolerances.current.of_product(current)[0],
        math.hypot(tolerances.common.angle, CORONA_SHARE) * b_siemens,
        np.median(np.abs(shunt.real - conductance)) / 2,
    )
    warnings: tuple[str, ...] = (NOT_YET_CALIBRATED,)
    if abs(conductance) > _SURPRISING_DEVIATIONS * explicable:
        tolerances *= abs(conductance) / explicable / 1.5
        warnings += (CURRENTS_DISAGREE,)

    impedance = complex(fit.r_ohm.value, fit.x_ohm.value)
    by_voltage = tolerances.voltage.of_product(1 / current if current else math.inf)
    by_current = tolerances.current.of_product(impedance * b_siemens / 4 / (current or 1))
    by_scale = tolerances.common.of_product(impedance)
    r_deviation, x_deviation = map(math.hypot, by_voltage, by_current, by_scale)
    # While the phasors stand still, the fit takes that conductance for biased noise, and moves b.
    stillness = abs(per_volt.sum()) / np.abs(per_volt).sum()
    b_deviation = math.hypot(
        tolerances.current.of_product(current)[1],
        tolerances.common.ratio * b_siemens,
        stillness * conductance,
    )
    parameters = (
        _widened(fit.r_ohm, r_deviation),
        _widened(fit.x_ohm, x_deviation),
        _widened(fit.b_siemens, b_deviation),
    )
    return _with_prior_mismatch(parameters, tolerances, warnings)


def _widened(quantity: Quantity, deviation: float) -> Quantity:
    half_width = math.hypot(quantity.half_width, DEVIATIONS_IN_95_PERCENT * deviation)
    return Quantity.around(quantity.value, half_width)


def _with_prior_mismatch(
    parameters: tuple[Quantity, Quantity, Quantity],
    tolerances: Tolerances,
    warnings: tuple[str, ...],
) -> BestEstimate:
    return BestEstimate(
        *parameters,
        Mismatch.of(0j, tolerances.voltage),
        Mismatch.of(0j, tolerances.current),
        calibrated=False,
        warnings=warnings,
    )
