"""Joins what both equations say with what is known of the instruments, into one posterior.

The equations see mismatches. Which end is off, and so the error that both ends share, follows
only from the priors: an instrument far outside its class is likelier than two that are half as far.
"""

import itertools
import math

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.calibration.equipment import Arrangement
from tlpe_stream.estimation.calibration.model_check import ModelCheck
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.regression import Hypotheses, average
from tlpe_stream.estimation.calibration.shunt import ct_curve
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO, Floats, toward
from tlpe_stream.estimation.steps import KnownSteps

GAINS = 8
_COUNT = 20
UNIT = np.eye(_COUNT)

# The unknowns after the gains, as weights that pick them out. Complex ones stand for two.
RESISTANCE, REACTANCE, SUSCEPTANCE = UNIT[8:11]
"""As read, less their apparent values."""
REACTORS, UNEQUAL_SHUNTS, CALM_LOSS = UNIT[11:14]
_SLOPE_ERROR = UNIT[14] + 1j * UNIT[15]
"""What follows the load at once, and so cannot be distinguished from a part of z."""
_WANDER = UNIT[16] + 1j * UNIT[17]
"""How far e_v is now from its mean."""
_CURRENT_SLOPE_ERROR = UNIT[18] + 1j * UNIT[19]
"""What the CTs' curves, or a tap, add to the e_i that the load shows."""

_GAIN = UNIT[0:GAINS:2] + 1j * UNIT[1:GAINS:2]
VOLTAGE_MISMATCH = _GAIN[V_TO] - _GAIN[V_FROM]
CURRENT_MISMATCH = _GAIN[I_TO] - _GAIN[I_FROM]
COMMON_ERROR = (_GAIN[V_FROM] + _GAIN[V_TO] - _GAIN[I_FROM] - _GAIN[I_TO]) / 2
"""It multiplies the impedance as read, and divides the admittance."""

_LEAST_CHANCE = 1e-4
_WRONG_NETWORK = (0.003, 30.0)
"""The chance that the network's prior is wrong, and by how many of its uncertainties."""


class Joint:
    """The likelihood of both equations, in the unknowns above."""

    def __init__(self, seen: Observations, series: Likelihood, shunt: Likelihood) -> None:
        z, b = self._z, self._b = seen.apparent_impedance, seen.apparent_susceptance
        self._charging, self._current = seen.rough_charging, seen.rms_current
        self._resistance = seen.rough_resistance
        self._variation = float(np.std(seen.series.mean(axis=0))) + 1e-15
        # The curves' slope at the usual current, and more where the load has ranged widely.
        ranging = 4 * float(np.std(ct_curve(seen.current, seen.rms_current)))
        self._curve = assumptions.CT_CURVE_MISMATCH.ratio * (
            ranging - assumptions.CT_CURVE_EXPONENT
        )
        self._span_s = seen.span_s
        self.voltage = VOLTAGE_MISMATCH + seen.unequal_shunts * UNEQUAL_SHUNTS + _WANDER
        self.current = CURRENT_MISMATCH - seen.unequal_shunts * UNEQUAL_SHUNTS
        """The mismatches as the equations see them."""
        self.common, self._unseen = COMMON_ERROR, seen.unseen_mismatch
        if sign := toward(seen.unmetered_end):
            self.voltage = self.voltage + sign * z / 2 * CALM_LOSS
            self.current = CURRENT_MISMATCH
            scale = _GAIN[V_TO] - _GAIN[I_FROM] if sign > 0 else _GAIN[V_FROM] - _GAIN[I_TO]
            self.common = scale - sign * (self.voltage - _WANDER) / 2
        voltage = self.voltage + _SLOPE_ERROR * seen.series.mean() - _WANDER
        impedance = RESISTANCE + 1j * REACTANCE + _SLOPE_ERROR
        current = self.current - 0.25j * b * z * self.voltage + _CURRENT_SLOPE_ERROR
        conductance = b * COMMON_ERROR.imag + CALM_LOSS
        of_series = np.array([voltage.real, voltage.imag, impedance.real, impedance.imag])
        of_shunt = np.array([current.real, current.imag, conductance, SUSCEPTANCE, REACTORS])
        self.series = series.of(of_series, np.zeros(4))
        self.shunt = shunt.of(of_shunt * (not seen.unmetered_end), np.zeros(5))

    def hypotheses(
        self, guesses: list[Arrangement], check: ModelCheck, calm_loss: float, reactors: float
    ) -> Hypotheses:
        """Of all but the gains, by arrangement first. `reactors` are those that have been measured,
        and `calm_loss` is what the conductance may hold besides corona and their losses.
        """
        wide = abs(self._z) + min(1 / self._current, assumptions.X_RANGE_OHM[1] / 2)
        slope = math.hypot(
            assumptions.CT_CURVE_SLOPE * abs(self._z),
            assumptions.UNMODELLED_WARMING * self._resistance,
            min(assumptions.UNEXPLAINED_DROP / self._variation, wide),
        )
        wander = assumptions.voltage_wander(self._span_s)
        by_weather = self._unseen * assumptions.SAG, self._unseen * assumptions.CORONA_IN_RAIN / 2
        chances, uncertainties, means = [], [], []
        for guess, (corona, chance) in itertools.product(guesses, assumptions.CORONA.items()):
            in_reactors = guess.reactors_siemens if guess.is_listed else reactors
            loss = math.hypot(
                corona * (self._charging + in_reactors),
                assumptions.REACTOR_LOSS * in_reactors / 2,
                calm_loss,
                # It also stands for the error in the angle of z by which the charging was turned.
                self._unseen * assumptions.USUAL_R_OVER_Z * 2 / abs(self._z),
                check.lost_siemens,
            )
            chances.append(guess.chance * chance)
            means.append(
                guess.reactors_siemens * REACTORS
                + guess.mismatch * UNEQUAL_SHUNTS
                + assumptions.REACTOR_LOSS * in_reactors * CALM_LOSS
            )
            uncertainties.append(
                wide * (RESISTANCE + REACTANCE)
                + (self._current + self._charging) * SUSCEPTANCE
                + guess.reactors_uncertainty * REACTORS
                + guess.mismatch_uncertainty * UNEQUAL_SHUNTS
                + loss * CALM_LOSS
                + slope * np.abs(_SLOPE_ERROR)
                + math.hypot(wander.ratio, 2 * check.unsteady_voltage, by_weather[0]) * _WANDER.real
                + math.hypot(wander.angle, 2 * check.unsteady_voltage, by_weather[1]) * _WANDER.imag
                + (self._curve + check.lost_siemens / self._current) * np.abs(_CURRENT_SLOPE_ERROR)
            )
        return Hypotheses(np.array(chances), np.array(uncertainties), np.array(means))


def posterior_of(
    likelihood: Likelihood,
    others: Hypotheses,
    instruments: Instruments,
    steps: KnownSteps,
    network: Gaussian | None,
) -> tuple[Gaussian, Floats]:
    """The posterior, and the weight of each of the hypotheses of the `others` than the gains."""
    transform, offset = UNIT.copy(), np.zeros(_COUNT)
    if network:
        variances, axes = np.linalg.eigh(network.covariance)
        transform[:GAINS, :GAINS] = axes * np.sqrt(np.maximum(variances, 0))
        offset[:GAINS] = network.mean - steps.log_gains.view(float)
        chance, factor = _WRONG_NETWORK
        gains = Hypotheses(np.array([1 - chance, chance]), np.outer([1, factor], np.ones(GAINS)))
    else:
        gains = _class_hypotheses(instruments, steps)
    uncertainties = np.repeat(others.uncertainties, len(gains.chances), axis=0)
    uncertainties[:, :GAINS] = np.tile(gains.uncertainties, (len(others.chances), 1))
    means = np.repeat(others.means, len(gains.chances), axis=0)
    chances = np.outer(others.chances, gains.chances).ravel()
    posterior, weights = average(
        likelihood.of(transform, offset), Hypotheses(chances, uncertainties, means)
    )
    return posterior.mapped(transform, offset), weights.reshape(len(others.chances), -1).sum(axis=1)


def without_a_vague_angle(posterior: Gaussian) -> Gaussian:
    """Leave the currents' angle uncorrected while its mismatch is within its own uncertainty.

    The field's spread is so wide that a hint would move b by several percent, to and fro. The
    covariance grows by what is left out, so the intervals still hold.
    """
    weights = CURRENT_MISMATCH.imag
    found = weights @ posterior.mean
    follows = posterior.covariance @ weights
    variance = weights @ follows
    left_out = follows * found / max(variance, found**2, 1e-30)
    return Gaussian(posterior.mean - left_out, posterior.covariance + np.outer(left_out, left_out))


def gain_likelihood(likelihood: Likelihood, others: Hypotheses, weights: Floats) -> Likelihood:
    """What the line's own data say of its gains, whatever the other unknowns are."""
    _, (uncertainties,), means = others.blended(weights)
    uncertainties[:GAINS] = 1.0
    scaled = likelihood.of(np.diag(uncertainties), np.asarray(means))
    rest = scaled.information[GAINS:, GAINS:] + UNIT[GAINS:, GAINS:]
    through_rest = np.linalg.solve(rest, scaled.information[GAINS:, :GAINS]).T
    information = (
        scaled.information[:GAINS, :GAINS] - through_rest @ scaled.information[GAINS:, :GAINS]
    )
    gradient = scaled.gradient[:GAINS] - through_rest @ scaled.gradient[GAINS:]
    wander = uncertainties[np.abs(_WANDER) > 0] ** 2 / 2  # for each of the two voltages
    return Likelihood(information, gradient).down_weighted(np.tile([*wander, 0, 0], 2))


def _class_hypotheses(instruments: Instruments, steps: KnownSteps) -> Hypotheses:
    """Any of the four may be out of class, or all may be worse than they are said to be."""
    voltage, current = instruments.voltage, instruments.current
    chance = instruments.out_of_class_chance
    usual = np.array([voltage.ratio, voltage.angle, current.ratio, current.angle] * 2)
    cases = [(p, np.full(4, times)) for times, p in assumptions.CLASS_FACTORS.items() if times > 1]
    for out_of_class in map(np.array, itertools.product([False, True], repeat=4)):
        factors = np.where(out_of_class, instruments.out_of_class_factor, 1.0)
        cases.append((math.prod(np.where(out_of_class, chance, 1 - chance)), factors))
    chances, factors = map(np.array, zip(*(c for c in cases if c[0] > _LEAST_CHANCE), strict=True))
    stepped = np.tile(np.repeat([steps.voltage_variance, steps.current_variance], 2), 2) / 2
    return Hypotheses(chances, np.sqrt((np.repeat(factors, 2, axis=1) * usual) ** 2 + stepped))
