"""A line's state: its parameters and its instruments' gains, with their covariance."""

import cmath
import math
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments, Spread
from tlpe_stream.estimation.block_rows import FREQUENCY
from tlpe_stream.estimation.calibration import instruments as unknowns
from tlpe_stream.estimation.calibration import shunt
from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.equipment import (
    arrangements,
    own_charging,
    rated_siemens,
    unswitched,
)
from tlpe_stream.estimation.calibration.induction import Induction
from tlpe_stream.estimation.calibration.instruments import Joint
from tlpe_stream.estimation.calibration.model_check import check_model
from tlpe_stream.estimation.calibration.mutuals import Mutuals
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.resistance import MeanResistance, Span, mean_resistance
from tlpe_stream.estimation.calibration.series import fit_series
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.calibration.unmetered import UnmeteredObservations
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import (
    SERIES,
    SHUNT,
    Complexes,
    Equipment,
    Floats,
    true_terms,
)
from tlpe_stream.estimation.results import COVERAGE_FACTOR, UNKNOWN, Quantity, with_uncertainty
from tlpe_stream.estimation.steps import Steps

_CALIBRATED = Instruments.of_class(assumptions.USUAL_CLASS).voltage * (0.25 * math.sqrt(2))
_STILL_CALIBRATED = _CALIBRATED * 2.5
"""After a gap, in which the instruments have aged."""
_VAGUEST_B = 0.25
_HOPELESSLY_UNSTEADY = 0.01


class LineState:
    """Solving it raises ArithmeticError or ValueError for data too degenerate to compute with."""

    def __init__(
        self,
        seen: Observations,
        induction: Induction,
        instruments: Instruments,
        equipment: Equipment,
        steps: Steps,
        network: Gaussian | None,
    ) -> None:
        self._instruments, self._steps = instruments, steps.known
        self._switched_in = steps.now.shunts_siemens
        self._switched = float(steps.switched_siemens.sum())
        self._z, self._b = seen.apparent_impedance, seen.apparent_susceptance
        self._charging, self._current = seen.rough_charging, seen.rms_current
        self._history_s = float(np.sum(seen.rows.end_s - seen.rows.time_s))
        self._shunt, shunt_residuals = shunt.fit_shunt(seen, induction)
        self._has_frequency = not self._shunt.denies_frequency(self._b)
        if not self._has_frequency:
            seen.frequency[:] = 0
            self._shunt, shunt_residuals = shunt.fit_shunt(seen, induction)
        self._shunt = self._shunt.allowing_for(instruments, complex(seen.series.mean()))
        self._series, series_residuals = fit_series(
            seen, induction, self._rough_current_mismatch(), equipment.capacitor_ohm
        )
        self.induction = induction.without_rows()
        self.mutuals: Mutuals = induction.prior.updated(self._series.mutuals, self._shunt.mutuals)
        self._volts = float(seen.rows.volts.mean())
        self.rated_siemens = rated_siemens(equipment, self._volts)
        listed = unswitched(self.rated_siemens, steps.switched_siemens)
        self.unmetered_end = seen.unmetered_end
        if isinstance(seen, UnmeteredObservations):
            self._guesses = seen.arrangements(listed)
        else:
            self._guesses = arrangements(equipment, listed, seen, self._series.switched_mismatch)
        known = [guess for guess in self._guesses if guess.is_listed or guess.mismatch]
        expected = [(-guess.mismatch, guess.mismatch_uncertainty) for guess in known]
        residuals = np.array([series_residuals, shunt_residuals])
        self.check = check_model(seen, self._shunt, residuals, instruments, expected)
        self._joint = Joint(seen, self._series.likelihood, self._shunt.likelihood)
        unaged = self._series.without_gaps
        self._unaged = unaged and Joint(seen, unaged, self._shunt.likelihood).series
        self.across_gaps = self._series.across_gaps
        self.last_gap = seen.gaps[-1] if seen.gaps else None
        angle = math.hypot(
            instruments.unexplained_angle, math.sqrt(self._steps.scale_variance.imag)
        )
        calm_loss = math.hypot(3 * self._shunt.calm_scatter, angle * self._b)
        self._others = self._joint.hypotheses(
            self._guesses, self.check, calm_loss, self._shunt.clear_reactors_siemens
        )
        self.use_network(network)

    def _rough_current_mismatch(self) -> complex:
        """Shrunk towards zero, since on a flat load the priors alone decide it."""
        found, usual = self._shunt.posterior, 2 * self._instruments.current.ratio**2
        trust = usual / (usual + found.covariance[shunt.RATIO, shunt.RATIO])
        return complex(*found.mean[:2]) * trust

    def use_network(self, network: Gaussian | None) -> None:
        """Weigh the same likelihood against the network's prior, or else against the class."""
        own = self._joint.series + self._joint.shunt
        priors = self._others, self._instruments, self._steps, network
        self._posterior, weights = unknowns.posterior_of(own, *priors)
        resistance = unknowns.RESISTANCE + self._z.imag * self._joint.common.imag
        self.implied_r_ohm = self._z.real + self._mean(resistance).real
        """Where this is negative, the mismatch is taken to be one that makes r ordinary."""
        if self.implied_r_ohm < 0:
            usual = assumptions.USUAL_R_OVER_Z * abs(self._z)
            weight = resistance / usual**2
            ordinary = Likelihood(np.outer(weight, resistance), weight * (usual - self._z.real))
            self._posterior, weights = unknowns.posterior_of(own + ordinary, *priors)
        if not (self._instruments.is_stated or network):
            self._posterior = unknowns.without_a_vague_angle(self._posterior)
        if not np.isfinite(self._posterior.covariance).all():
            raise ArithmeticError
        self.calibrated = self._is_within(self._posterior, _CALIBRATED)
        self.is_carried_over = False
        """It is calibrated only by the rows before a gap."""
        if (
            self._unaged
            and not self.calibrated
            and self._is_within(self._posterior, _STILL_CALIBRATED)
        ):
            unaged, _ = unknowns.posterior_of(self._unaged + self._joint.shunt, *priors)
            self.calibrated = self.is_carried_over = self._is_within(unaged, _CALIBRATED)
        self.voltage_mismatch = self._parts(self._joint.voltage)
        self.current_mismatch = self._parts(self._joint.current)
        """Their ratios and angles as the equations see them, with unequal shunts in them."""
        self._mismatches = self._mean(self._joint.voltage), self._mean(self._joint.current)
        self._common_error = self._mean(self._joint.common)
        self.slopes = self._slopes()
        self._steady = self._steady_parts(own, weights)
        if self.unmetered_end:
            self._steady = self._series_part(self._steady)

    def _series_part(self, best: BestEstimate) -> BestEstimate:
        """The charging is unknown, and with it the mismatch that is the VTs' own."""
        is_calibrated = self.voltage_mismatch[0].half_width < 2 * _CALIBRATED.ratio
        return BestEstimate(x_ohm=best.x_ohm, calibrated=is_calibrated, history_s=best.history_s)

    def _is_within(self, posterior: Gaussian, limit: Spread) -> bool:
        """Whether it gives the voltage mismatch a half-width of under twice this."""
        parts = posterior.mapped(np.array([self._joint.voltage.real, self._joint.voltage.imag]))
        ratio, angle = COVERAGE_FACTOR * np.sqrt(np.abs(parts.covariance.diagonal()))
        return bool(ratio < 2 * limit.ratio and angle < 2 * limit.angle)

    def _mean(self, weights: Complexes | Floats) -> complex:
        return complex(weights.dot(self._posterior.mean))

    def _uncertainty(self, weights: Complexes | Floats) -> float:
        return math.sqrt(max(0.0, np.vdot(weights, self._posterior.covariance.dot(weights)).real))

    def _quantity(self, weights: Floats, offset: float) -> Quantity:
        return with_uncertainty(self._mean(weights).real + offset, self._uncertainty(weights))

    def _parts(self, gain: Complexes) -> tuple[Quantity, Quantity]:
        """As the instruments now read, with their steps."""
        stepped = gain[: unknowns.GAINS] @ self._steps.log_gains.view(float)
        return self._quantity(gain.real, stepped.real), self._quantity(gain.imag, stepped.imag)

    def _slopes(self) -> Slopes:
        series, found = self._series, self._shunt.posterior
        change = unknowns.RESISTANCE + 1j * unknowns.REACTANCE
        z, b = self._z + self._mean(change), self._b + self._mean(unknowns.SUSCEPTANCE).real
        reactors = float(found.mean[shunt.REACTORS])
        # Against the series term, the series branch is in parallel with a quarter of the shunt.
        share = 1 / (1 + 0.25j * b * z)
        z_by_frequency = z.imag + series.reactance_by_frequency - z**2 * (b + 2 * reactors) / 4
        by_frequency = [
            [-series.mismatch_by_frequency * share, 1j * z_by_frequency * share**2],
            [1j * (b + 2 * reactors), -1j * self._shunt.delay_rad],
        ]
        return Slopes(
            (z + self.induction.slope_ohm) * share,
            math.hypot(self._uncertainty(change), assumptions.LEAST_SLOPE_ERROR * abs(z)),
            self._mean(self._joint.current),
            math.hypot(
                self._uncertainty(self._joint.current), assumptions.CT_CURVE_MISMATCH.angle / 3
            ),
            np.array(by_frequency) * self._has_frequency,
            (series.frequency_uncertainty, 2 * found.uncertainty(shunt.REACTORS)),
            series.inductance,
            self._shunt.noise_mean,
            self._shunt.noise_mean_uncertainty,
            self._charging + max(0.0, self._mean(unknowns.REACTORS).real),
            self.check.lost_siemens * self.check.exceeds_corona,
            self.check.lost_siemens,
            *self.mutuals.slopes(self.induction.neighbours.ratios, share),
            self.unmetered_end,
        )

    def _steady_parts(self, own: Likelihood, weights: Floats) -> BestEstimate:
        """All that does not depend on the window."""
        check, tap_share = self.check, self.slopes.tap_siemens / self._current
        z = self._z + self._mean(unknowns.RESISTANCE + 1j * unknowns.REACTANCE)
        b = self._b + self._mean(unknowns.SUSCEPTANCE).real
        self._scale = cmath.exp(-self._common_error)
        self._impedance, self._susceptance = z, b
        # The conductance has moved the common angle as far as it has narrowed it.
        usual = (self._instruments.voltage.angle**2 + self._instruments.current.angle**2) / 2
        narrowed = max(0.0, 1 - self._uncertainty(self._joint.common.imag) ** 2 / usual)
        by_curve = self._shunt.curve_intercept_siemens * assumptions.CT_CURVE_MISMATCH.ratio
        by_loss = assumptions.LOSS_AS_ANGLE * check.lost_siemens * (not check.exceeds_corona)
        self._angle_by_shunt = math.hypot(narrowed * by_curve, by_loss) / self._charging
        stepped = math.sqrt(self._steps.scale_variance.real + self._instruments.unseen_ratio**2)
        neighbours, allowance = self.induction.neighbours, self.induction.allowance
        added_ohm, added_uncertainty = self.mutuals.added(neighbours.ratios)
        taken_siemens, taken_uncertainty = self.mutuals.taken_from_b(neighbours.are_live)
        x_ohm = with_uncertainty(
            ((z - added_ohm) * self._scale).imag,
            added_uncertainty.imag,
            self._uncertainty(unknowns.REACTANCE - (z * self._joint.common).imag),
            abs(z) * math.hypot(allowance.ratio, stepped, assumptions.TAP_ON_X * tap_share),
            2 * check.unsteady_voltage / self._current,
        )
        guess_weights = weights.reshape(len(self._guesses), -1).sum(axis=1)
        likeliest = self._guesses[guess_weights.argmax()]
        # Unequal shunts also add their mismatch, squared and over x, to the b that is read.
        by_listed, by_any = (
            mismatch**2 / abs(z)
            for mismatch in (
                likeliest.mismatch * likeliest.is_listed,
                self._mean(unknowns.UNEQUAL_SHUNTS).real,
            )
        )
        # Each switched reactor was measured by its own end's VT and CT.
        unequal = (self._switched_in[0] - self._switched_in[1]) / 2
        by_ends = (unequal * (self._joint.current - self._joint.voltage)).imag
        bare_siemens, b_siemens = (
            with_uncertainty(
                (b + switched + self._mean(ends).real + taken_siemens - by_listed)
                / abs(self._scale),
                (by_any - by_listed) / 1.5,
                taken_uncertainty,
                self._uncertainty(
                    unknowns.SUSCEPTANCE + ends + (b + switched) * self._joint.common.real
                ),
                math.hypot(stepped, allowance.angle) * b,
                self._shunt.curve_intercept_siemens * assumptions.CT_CURVE_MISMATCH.angle,
                assumptions.TAP_REACTIVE_SHARE * check.lost_siemens,
                assumptions.REACTOR_REPEATS * switched / 2,
            )
            for switched, ends in ((0.0, 0 * by_ends), (self._switched_in.sum().imag, by_ends))
        )
        is_vague = check.exceeds_corona and b_siemens.half_width > _VAGUEST_B * self._charging
        if check.is_tap or is_vague:
            bare_siemens = b_siemens = UNKNOWN
        found = self._shunt.posterior
        reactors = with_uncertainty(found.mean[shunt.REACTORS], found.uncertainty(shunt.REACTORS))
        is_sound = not (check.exceeds_corona or check.unsteady_voltage)
        of_gains = unknowns.gain_likelihood(own, self._others, weights)
        as_read_now = of_gains.of(np.eye(unknowns.GAINS), -self._steps.log_gains.view(float))
        self.listed_siemens = np.array(likeliest.ends_siemens)
        """(2,) the configured reactors in service at each end, besides those that are switched."""
        return BestEstimate(
            UNKNOWN,
            x_ohm,
            b_siemens,
            self._mismatch(self.voltage_mismatch, unknowns.VOLTAGE_MISMATCH, -likeliest.mismatch),
            self._mismatch(self.current_mismatch, unknowns.CURRENT_MISMATCH, likeliest.mismatch),
            self.calibrated,
            self._history_s,
            (),
            own_charging(bare_siemens, x_ohm.value, reactors, self._guesses, guess_weights),
            UNKNOWN,
            as_read_now if is_sound else None,
            self.mutuals.quantities(self._scale, allowance * abs(z)),
            (in_service := -float(self._switched_in.sum().imag), self._switched - in_service),
        )

    def _mismatch(
        self, seen: tuple[Quantity, Quantity], of_instruments: Complexes, by_equipment: float
    ) -> Mismatch:
        """Less what known equipment adds. The interval also allows for any that is not known."""
        parts = []
        for part, own, shift in zip(
            seen, self._parts(of_instruments), (by_equipment, 0), strict=True
        ):
            low, high = min(part.low + shift, own.low), max(part.high + shift, own.high)
            parts.append(Quantity(part.value + shift, low, high))
        return Mismatch.of(*parts)

    def over(self, window: Span, reference: Span | None) -> BestEstimate:
        """The estimate with r and corona as the window's means, and r helped by the reference's."""
        if self.check.unsteady_voltage > _HOPELESSLY_UNSTEADY:
            return self.without_parameters()
        found, terms = self._mean_resistance(window)
        if reference and reference.is_worth_carrying_to(window):
            earlier, _ = self._mean_resistance(Span(reference.rows, reference.halves.copy()))
            parts = np.array([self._joint.voltage.real, self._joint.voltage.imag])
            covariance = self._posterior.mapped(parts).covariance
            found = found.joined(earlier.carried(reference, window), covariance)
        counts = window.rows.counts
        means = (terms[:, 0] + terms[:, 1]).dot(counts / (2 * counts.sum()))
        corona_w = self._corona(means.tolist(), float(window.rows.volts.mean()))
        return replace(self._steady, r_ohm=self._resistance(found), corona_w=corona_w)

    @property
    def unswitched_mvar(self) -> float:
        """Of the reactors that are known, and have not been seen to switch."""
        best = self._steady
        siemens = best.charging_siemens.value - best.b_siemens.value - best.switched_siemens[0]
        is_clear = siemens > assumptions.SMALLEST_REACTOR * best.charging_siemens.value
        return 3 * self._volts**2 * siemens / 1e6 if is_clear else 0.0

    def without_parameters(self) -> BestEstimate:
        return self._steady.without_parameters()

    def _mean_resistance(self, span: Span) -> tuple[MeanResistance, Complexes]:
        """With the span's true terms. Its halves are changed."""
        span.halves[FREQUENCY] *= self._has_frequency
        self.induction.free(span.halves)
        terms = true_terms(span.halves[:3], *self._mismatches)
        found, weights = mean_resistance(terms, span, self._series, self._impedance.imag)
        if self.induction.circuits:
            added_ohm, uncertainty = self.mutuals.added(self.induction.ratios(span.halves, weights))
            variance = found.variance + uncertainty.real**2
            found = found._replace(ohm=found.ohm - added_ohm.real, variance=variance)
        return found, terms

    def _resistance(self, found: MeanResistance) -> Quantity:
        z = self._impedance
        as_read = complex(found.ohm, z.imag)
        by_mismatch = found.by_mismatch * (1 + 0.25j * self._susceptance * z) * self._joint.voltage
        by_scale = math.hypot(
            self.induction.allowance.angle,
            self._instruments.unseen_angle,
            self._angle_by_shunt,
            math.sqrt(self._steps.scale_variance.imag),
            assumptions.TAP_ON_R * self.slopes.tap_siemens / self._current,
        )
        r_ohm = with_uncertainty(
            (as_read * self._scale).real,
            self._uncertainty((by_mismatch - as_read * self._joint.common).real),
            math.sqrt(found.variance),
            by_scale * abs(z),
        )
        is_possible = r_ohm.value > 0 and self.implied_r_ohm >= 0
        return Quantity(r_ohm.value, max(r_ohm.low, 0.0), r_ohm.high) if is_possible else UNKNOWN

    def _corona(self, terms: list[complex], volts: float) -> Quantity:
        """Unswitched reactors' own losses are in it."""
        if self.check.exceeds_corona or self.unmetered_end:
            return UNKNOWN
        by_instruments = self._susceptance * self._joint.common.imag
        amps = abs(terms[SERIES])
        curve = shunt.ct_curve(np.asarray(amps), self._current)
        # The charging current's own loss in the conductors is in a long line's pi section too.
        in_conductors = self._impedance.real * self._charging**2 / 12
        siemens = with_uncertainty(
            terms[SHUNT].real - self._susceptance * self._common_error.imag - in_conductors,
            self._uncertainty((self._joint.current * terms[SERIES]).real - by_instruments),
            amps * float(curve) * assumptions.CT_CURVE_MISMATCH.ratio,
            in_conductors / 2,
            self._instruments.unseen_siemens,
        )
        parts = (siemens.value, siemens.low, max(siemens.high, siemens.half_width))
        return Quantity(*(3 * volts**2 * max(part, 0.0) for part in parts))

    def at_nominal_frequency(self, x_ohm: Quantity, b: Quantity, offset: float) -> list[Quantity]:
        """Values that were read off nominal frequency by this share."""
        offset *= self._has_frequency
        x_shift = offset * (x_ohm.value + self._series.reactance_by_frequency)
        reactors = self._mean(unknowns.REACTORS).real - self._switched_in.sum().imag
        b_shift = offset * (b.value + 2 * reactors)
        return [
            Quantity.around(x_ohm.value - x_shift, x_ohm.half_width),
            Quantity.around(b.value - b_shift, b.half_width),
        ]
