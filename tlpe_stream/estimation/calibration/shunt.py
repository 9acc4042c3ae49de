"""The shunt equation, which gives the susceptance and the CTs' mismatch e_i.

In fair weather a line loses next to nothing. So most of its conductance G is then the charging
current turned by the angle between the voltage and the current instruments, an angle that would
otherwise move r by x times itself. Corona only adds to G, so the lowest hours count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import UNKNOWN_MISMATCH, Instruments, Spread
from tlpe_stream.estimation.calibration.design import Design
from tlpe_stream.estimation.calibration.gaps import add_gaps
from tlpe_stream.estimation.calibration.induction import Induction
from tlpe_stream.estimation.calibration.observations import Observations, moving_mean
from tlpe_stream.estimation.calibration.regression import Equation, regress
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import BASE_VA_PER_PHASE, Complexes, Floats

_MOST_ROUNDS = 4
_CURVE_FITTED = 0.25
"""A day's load hardly shows a curve, so fitting all of it would only add noise. The estimate gets
this share of its prior, and the intervals allow for the whole."""
_CALM_ROWS = 30
_CALMEST_SHARE = 0.1

RATIO, ANGLE, CONDUCTANCE, SUSCEPTANCE, REACTORS = range(5)


@dataclass(frozen=True)
class ShuntFit:
    """Its admittance is as read: the error that both ends share is still in it."""

    posterior: Gaussian
    """Of e_i's RATIO and ANGLE, the CONDUCTANCE in the calmest hours, the SUSCEPTANCE less its
    apparent value, and the susceptance of any REACTORS, from how the whole follows the frequency.
    Its priors are all but flat."""
    likelihood: Likelihood
    """The same without them."""
    delay_rad: float
    noise_mean: complex
    noise_mean_uncertainty: float
    """The shunt current over ROTATION, from noise that has a mean of its own."""
    curve_intercept_siemens: float
    """What the CTs' curves add to G and B, for each unit of their mismatch."""
    calm_scatter: float
    """By how much the conductance still moves in its calmest hours."""
    mutuals: Gaussian
    """Each coupled circuit's bm, less its prior's value."""

    def allowing_for(self, instruments: Instruments, usual_series: complex) -> "ShuntFit":
        """With an error in a sum of CTs. What of it follows the load leaves its mean as it is."""
        if not instruments.unseen_siemens:
            return self
        causes = np.zeros((len(self.posterior.mean), 4))
        causes[[RATIO, ANGLE, CONDUCTANCE, SUSCEPTANCE], range(4)] = 1
        real, imag = usual_series.real, usual_series.imag
        causes[[CONDUCTANCE, SUSCEPTANCE], :2] = [[real, -imag], [imag, real]]
        causes *= np.repeat([instruments.unseen_mismatch, instruments.unseen_siemens], 2)
        added = causes @ causes.T
        posterior = Gaussian(self.posterior.mean, self.posterior.covariance + added)
        return replace(self, posterior=posterior, likelihood=self.likelihood.down_weighted(added))

    def denies_frequency(self, b_siemens: float) -> bool:
        """Whether b stands still as the phasors turn, which no real line's does. Their rotation is
        then no frequency, as in a power flow's results or against a reference bus.
        """
        found = self.posterior
        by_frequency = b_siemens + found.mean[SUSCEPTANCE] + 2 * found.mean[REACTORS]
        return bool(abs(by_frequency) + 6 * found.uncertainty(REACTORS) < b_siemens / 2)

    @property
    def clear_reactors_siemens(self) -> float:
        """As much of any reactors as is certain."""
        return max(0.0, self.posterior.mean[REACTORS] - 3 * self.posterior.uncertainty(REACTORS))


def ct_curve(current: Floats, usual_current: float) -> Floats:
    """A CT's magnetising error, over that at the usual current, less one."""
    load = np.maximum(current / usual_current, assumptions.CT_CURVE_LIGHTEST_LOAD)
    return load**assumptions.CT_CURVE_EXPONENT - 1


def fit_shunt(seen: Observations, induction: Induction) -> tuple[ShuntFit, Complexes]:
    """Also returns each row's residual."""
    b, series, frequency = seen.apparent_susceptance, seen.series, seen.frequency
    reach = np.hypot(seen.current, b / 2)
    wide, ones = float(reach.max()) / 2, np.ones_like(series)
    reactors_uncertainty = 5 * max(seen.rough_charging, 1e-9)

    design = Design(seen.shunt - 1j * b * (1 + frequency))
    design.add_gain(-series, UNKNOWN_MISMATCH)
    design.add(ones, wide)
    design.add(1j * (1 + frequency), wide)
    design.add(2j * frequency, reactors_uncertainty)
    delay = design.add(-1j * series * frequency, assumptions.DELAY_RAD)
    if seen.oscillation is not None:
        design.add_gain(seen.oscillation, assumptions.UNEQUAL_FILTERS)
    _add_steps(design, seen, wide)
    add_gaps(design, seen.gaps, "current", series, 1j * seen.rough_charging * ones)
    foul = max(assumptions.CORONA) * seen.rough_charging
    coronas = [design.add(gap.before(ones), foul) for gap in seen.gaps]
    mutuals = [
        design.add(-1j * switching, b_uncertainty)
        for switching, (_, _, b_uncertainty) in zip(
            induction.neighbours.switchings, induction.prior.uncertainties, strict=True
        )
    ]
    per_unit = 2 * (1 + 1j) * BASE_VA_PER_PHASE / np.mean(seen.rows.volts) ** 2
    # Its halves differ, but not by noise.
    noise_mean = design.add(per_unit * seen.rotation.mean(axis=0), 0.0)
    design.vary_size({noise_mean: 1.0}, assumptions.NOISE_MEANS_PU)
    _add_curve_and_creep(design, seen)

    # What walks is corona in the real part, and a clock, which turns the current, in the other.
    reaches = [np.full(len(seen), reach.mean()), reach]
    slowest = assumptions.SLOWEST_GAIN_WALK
    walks = [(slowest, math.inf), (max(slowest, seen.unseen_clock_walk), math.inf)]
    equations = seen.equations(design, reaches, walks, float(reach.mean()))
    found, (real, imag) = _fit_in_rounds(design, equations)

    residuals = real.errors(found.mean) + 1j * imag.errors(found.mean)
    # The calmest hours may lie on either side of a gap.
    by_corona = found.mean[coronas] @ real.means[1:][coronas]
    calm, scatter = _calmest(seen, residuals.real + by_corona, real.noise_variance)
    weights = calm / real.noise_variance
    pick, offset = np.eye(len(design))[:5], np.zeros(5)
    offset[CONDUCTANCE], *regressors = real.means @ weights / weights.sum()
    pick[CONDUCTANCE] -= regressors
    pick[CONDUCTANCE, coronas] = 0
    posterior = found.mapped(pick, offset)
    posterior.covariance[CONDUCTANCE, CONDUCTANCE] += 1 / weights.sum()
    prior = [UNKNOWN_MISMATCH.ratio, UNKNOWN_MISMATCH.angle, np.inf, np.inf, reactors_uncertainty]
    fit = ShuntFit(
        posterior,
        posterior.without_prior(np.array(prior)),
        float(found.mean[delay]),
        complex(per_unit * found.mean[noise_mean]),
        float(abs(per_unit)) * found.uncertainty(noise_mean),
        _curve_intercept(seen, posterior),
        scatter,
        found.mapped(np.eye(len(design))[mutuals]),
    )
    return fit, residuals


def _fit_in_rounds(
    design: Design, equations: Callable[[Floats], list[Equation]]
) -> tuple[Gaussian, list[Equation]]:
    """Rain throws the first round off, and each further one separates it better from the load."""
    hypotheses = design.hypotheses()
    found = regress(equations(np.zeros(len(design))), hypotheses.blended(), None)
    for _ in range(_MOST_ROUNDS):
        rough, parts = found, equations(found.mean)
        found = regress(parts, hypotheses, rough.mean)
        uncertainties = sorted([rough.uncertainty(RATIO), found.uncertainty(RATIO)])
        moved = abs(found.mean[RATIO] - rough.mean[RATIO])
        if moved < uncertainties[0] / 2 and uncertainties[1] < 1.5 * uncertainties[0]:
            break
    return found, parts


def _add_steps(design: Design, seen: Observations, wide: float) -> None:
    """How the rows before each step differ."""
    for step in seen.gain_steps:
        size = step.current_uncertainty + assumptions.RESOLUTION
        design.add_gain(seen.series * seen.before(step), Spread(size, size))
    for is_in, apart_siemens in seen.other_reactors:
        size = assumptions.REACTOR_REPEATS * apart_siemens
        design.add_gain(is_in, Spread(size, size))
    for step in seen.line_changes:
        before = seen.before(step)
        design.add(1j * (1 - seen.frequency) * before, wide + seen.rough_charging)  # a reactor's
        design.add(before, assumptions.REACTOR_LOSS * seen.rough_charging)
        design.add(seen.series * before * seen.switched_mismatch(step), UNKNOWN_MISMATCH.ratio)


def _add_curve_and_creep(design: Design, seen: Observations) -> None:
    series = seen.series
    curve = series * ct_curve(np.abs(series), seen.rms_current)
    design.add_gain(curve, assumptions.CT_CURVE_MISMATCH * _CURVE_FITTED)
    b = seen.apparent_susceptance
    creeps = {design.add(series * days, 0.0): 1.0 for days in seen.days_of_creep}
    creeps |= {design.add(1j * b * days, 0.0): 0.5 for days in seen.days_of_creep}
    design.vary_size(creeps, assumptions.CREEP_PER_DAY)


def _curve_intercept(seen: Observations, found: Gaussian) -> float:
    """It counts as far as the load, and not the prior, has determined e_i."""
    series = seen.series.mean(axis=0)
    curve, moves = series * ct_curve(seen.current, seen.rms_current), series - series.mean()
    slope = np.vdot(moves, curve) / (np.vdot(moves, moves).real + 1e-30)
    trust = 1 / (1 + (found.uncertainty(ANGLE) / assumptions.CT_CURVE_MISMATCH.angle / 3) ** 2)
    return float(abs(curve.mean() - slope * series.mean()) * trust)


def _calmest(
    seen: Observations, conductance: Floats, noise_variance: Floats
) -> tuple[NDArray[np.bool_], float]:
    """The rows in which corona is at its least, and how much it varies about them."""
    smooth = moving_mean(conductance, _CALM_ROWS)
    noise = math.sqrt(np.median(noise_variance) / min(len(seen), _CALM_ROWS))
    fair = min(assumptions.CORONA) * seen.rough_charging
    calm = smooth <= np.quantile(smooth, _CALMEST_SHARE) + max(4 * noise, fair)
    nearby = moving_mean((smooth - smooth[calm].mean()) ** 2, 4 * _CALM_ROWS)
    return calm, math.sqrt(max(0.0, nearby[calm].min() - noise**2))
