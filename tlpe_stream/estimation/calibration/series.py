"""The series equation, which gives the impedance and the VTs' mismatch e_v.

A steady e_v and the drop across R differ only in how they follow the current. But R follows it
too, as the conductor warms, and over a day the sun warms it in step with the load. What separates
them is that warming lags by minutes, so R(t) is left free to do all that a conductor does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import UNKNOWN_MISMATCH, Spread
from tlpe_stream.estimation.calibration.design import Design
from tlpe_stream.estimation.calibration.gaps import add_gaps
from tlpe_stream.estimation.calibration.induction import Induction
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.regression import Equation, regress
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import Complexes, Floats, series_current, true_terms

_ROUNDS = 3
_TOLERATED_PULL = 0.7


@dataclass(frozen=True)
class SeriesFit:
    """Its impedance is as read: the error that both ends share is still in it."""

    likelihood: Likelihood
    """Of e_v's ratio and angle, and of R and X less their apparent values."""
    reactance_by_frequency: float
    """By how much more than in proportion X follows the frequency, as with a series capacitor."""
    mismatch_by_frequency: complex
    frequency_uncertainty: float
    """Of what all those do to the drop at the usual current, per unit of frequency."""
    inductance: float
    """The drop over SERIES_CHANGE, in ohms."""
    sample_variance: float
    """What noise leaves in the drop along the current, times the number of samples in its mean."""
    switched_mismatch: float
    """What switching has added to e_v since the oldest row, by making the shunts unequal."""
    mutuals: Gaussian
    """Each coupled circuit's rm and xm in turn, less their priors' values."""
    without_gaps: Likelihood | None
    """The `likelihood`, had e_v not moved in any gap. None if there is no gap."""
    across_gaps: Gaussian
    """By how much e_v's ratio and angle have moved in each gap."""


def fit_series(
    seen: Observations, induction: Induction, current_mismatch: complex, capacitor_ohm: float
) -> tuple[SeriesFit, Complexes]:
    """Also returns each row's residual."""
    z, wide = seen.apparent_impedance, 10 * UNKNOWN_MISMATCH.ratio / seen.rms_current
    terms = true_terms(seen.terms, 0j, current_mismatch)
    current, frequency = series_current(terms), seen.frequency
    # Each half is turned so that its current is real, and so R appears in the real part alone.
    align = np.exp(-1j * np.angle(current))
    amps, residual = np.abs(current), seen.drop - (z + 1j * z.imag * frequency) * current
    reactive = 1j * amps * (1 + frequency)

    design = Design(residual * align)
    unknown = UNKNOWN_MISMATCH * (1 + seen.unseen_mismatch / UNKNOWN_MISMATCH.ratio)
    mismatch = design.add_gain(-align * (1 + z * terms[2] / 4), unknown)
    impedance = [design.add(amps, wide), design.add(reactive, wide)]
    capacitor_ohm = max(capacitor_ohm, -3 * z.imag, assumptions.UNLISTED_CAPACITOR * abs(z))
    of_vts = assumptions.MISMATCH_BY_FREQUENCY
    retuned = Spread(math.hypot(of_vts.ratio, 2 * seen.unseen_mismatch), of_vts.angle)
    by_frequency = [
        design.add(1j * amps * frequency, 2 * capacitor_ohm),
        *design.add_gain(-align * frequency, retuned),
    ]
    inductance = design.add(1j * seen.series_change * align, abs(z) + capacitor_ohm)
    if seen.oscillation is not None:
        design.add_gain(z * seen.oscillation * align, assumptions.UNEQUAL_FILTERS)
    switchings = _add_steps(design, seen, align, amps, wide)
    across_gaps = add_gaps(design, seen.gaps, "voltage", align, abs(z) * reactive)
    for gap in seen.gaps:
        design.add(gap.before(amps), assumptions.WARMING * seen.rough_resistance)
    mutuals = _add_neighbours(design, induction, align, frequency)
    _add_warming_and_creep(design, seen, align, amps)

    # Within a disturbance, what seems to be weather is the instruments' own unrest.
    is_brief = seen.watched_days[0] < assumptions.QUICKEST_WEATHER_DAYS
    weather = assumptions.CALMEST_WEATHER, 2 * assumptions.CALMEST_WEATHER if is_brief else math.inf
    equations = seen.equations(
        design,
        [seen.rough_resistance * seen.current, np.ones(len(seen))],
        [weather, (max(assumptions.SLOWEST_ANGLE_WALK, seen.unseen_clock_walk), math.inf)],
        full_scale=1.0,
        more_variance=(by_wander := seen.idle_wander_variance),
    )
    found, (along, across) = _fit_in_rounds(design, equations, seen, reactance=impedance[1])

    pick = np.eye(len(design))
    prior = np.array([unknown.ratio, unknown.angle, wide, wide])
    usual = np.array([[current.mean().real, 0, -1], [-current.mean().imag, -1, 0]])
    main = pick[mismatch + impedance]
    fit = SeriesFit(
        found.mapped(main).without_prior(prior),
        float(found.mean[by_frequency[0]]),
        complex(*found.mean[by_frequency[1:]]),
        float(np.sqrt(found.mapped(usual @ pick[by_frequency]).covariance.trace())),
        float(found.mean[inductance]),
        float(np.median((along.noise_variance - by_wander) * seen.rows.counts)),
        float(found.mean[switchings].sum()),
        found.mapped(pick[mutuals]),
        found.with_zero(across_gaps).mapped(main).without_prior(prior) if seen.gaps else None,
        found.mapped(pick[across_gaps]),
    )
    return fit, (along.errors(found.mean) + 1j * across.errors(found.mean)) * align[0].conj()


def _add_steps(
    design: Design, seen: Observations, align: Complexes, amps: Complexes, wide: float
) -> list[int]:
    """How the rows before each step differ. Return the indices of the switchings' mismatches."""
    for step in seen.gain_steps:
        size = step.voltage_uncertainty + assumptions.RESOLUTION
        design.add_gain(align * seen.before(step), Spread(size, size))
        if seen.unmetered_end:  # no shunt equation has measured a CT's step
            size = abs(seen.apparent_impedance) * (step.current_uncertainty + size)
            design.add_gain(amps * seen.before(step), Spread(size, size))
    for is_in, apart_siemens in seen.other_reactors:
        share = (
            assumptions.REACTOR_RATING if seen.unmetered_end else assumptions.REACTOR_REPEATS / 2
        )
        size = share * abs(seen.apparent_impedance) * apart_siemens
        design.add_gain(align * is_in, Spread(size, size))
    switchings = []
    for step in seen.line_changes:
        before = seen.before(step)
        x_change = 2 * math.hypot(step.series_ohm, step.series_uncertainty)
        design.add(1j * amps * before, min(x_change, wide + abs(seen.apparent_impedance)))
        r_share = assumptions.R_AT_SWITCHING if step.is_sudden else 3 * assumptions.WARMING
        design.add(amps * before, r_share * seen.rough_resistance)
        direction = seen.switched_mismatch(step)
        switchings.append(design.add(align * before * direction, UNKNOWN_MISMATCH.ratio))
    return switchings


def _add_neighbours(
    design: Design, induction: Induction, align: Complexes, frequency: Complexes
) -> list[int]:
    """Return the indices of each coupled circuit's rm and xm."""
    mutuals, neighbours = [], induction.neighbours
    for circuit, excursion in enumerate(neighbours.excursions * align):
        r_uncertainty, x_uncertainty, _ = induction.prior.uncertainties[circuit]
        mutuals.append(design.add(excursion, r_uncertainty))
        mutuals.append(design.add(1j * excursion * (1 + frequency), x_uncertainty))
        # A step in its CT induces nothing, which must not pass for zm = 0.
        wide = 3 * induction.usual.uncertainties[circuit, :2].max()
        design.add_gain(neighbours.imbalances[circuit] * align, Spread(wide, wide))
    return mutuals


def _add_warming_and_creep(
    design: Design, seen: Observations, align: Complexes, amps: Complexes
) -> None:
    """The shapes that R(t) and the gains may follow, each relative to the present."""
    z, r_ohm, lags = seen.apparent_impedance, seen.rough_resistance, assumptions.THERMAL_LAGS_MIN
    at_other_lags = assumptions.WARMING_AT_OTHER_LAGS
    heats = [
        design.add(r_ohm * amps * (heat - heat[:, -1:].mean()), at_other_lags * (lag > 1))
        for lag, heat in zip(lags, seen.heats(list(lags)), strict=True)
    ]
    cases = zip(lags.values(), heats, strict=True)
    design.vary([(chance, {index: assumptions.WARMING_WITH_LOAD}) for chance, index in cases])
    for harmonic, size in enumerate(assumptions.DAILY_WARMING, start=1):
        wave = np.exp(2j * np.pi * harmonic * seen.age_days) - 1
        design.add(r_ohm * amps * wave.real, size)
        design.add(r_ohm * amps * wave.imag, size)

    creeps = {design.add(align * days, 0.0): 1.0 for days in seen.days_of_creep}
    creeps |= {design.add(z * amps * days, 0.0): 0.5 for days in seen.days_of_creep}
    design.vary_size(creeps, assumptions.CREEP_PER_DAY)
    if (seasons := seen.seasons).any():
        size = assumptions.SEASONAL_WANDER
        design.add_gain(align * seasons, Spread(size, size))


def _fit_in_rounds(
    design: Design,
    equations: Callable[[Floats], list[Equation]],
    seen: Observations,
    reactance: int,
) -> tuple[Gaussian, list[Equation]]:
    """Also limits the pull of a false explanation to a fraction of a standard deviation.

    In a meshed grid the current itself answers to R. A smaller impedance, with a mismatch to make
    up for it, then explains that part of the weather away, and each row that the weather shows
    in adds one to the gradient of the log-likelihood in that direction. A varied load pins the
    impedance so tightly that this does not matter. On a flat load it would shrink it to nothing.
    """
    hypotheses = design.hypotheses()
    found = Gaussian(np.zeros(len(design)), np.diag(hypotheses.uncertainties[0] ** 2))
    if seen.line_changes or seen.gain_steps or seen.gaps:  # or their jumps would pass for a storm
        found = regress(equations(found.mean), hypotheses.blended(), None)
    for rounds_left in reversed(range(_ROUNDS)):
        most_rows = _TOLERATED_PULL * abs(seen.apparent_impedance) / found.uncertainty(reactance)
        priors = hypotheses.blended() if rounds_left else hypotheses
        parts = equations(found.mean)
        found = regress(parts, priors, found.mean, max(most_rows, 1.0))
    return found, parts
