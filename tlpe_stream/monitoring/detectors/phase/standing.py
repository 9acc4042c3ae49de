"""A phase that has been off all along, which only a large error can show.

The zero sequence tells that something is off, since a line couples little into it. The negative
sequence tells which phase, but on an untransposed line its coupling can be as large as the error.
"""

import cmath
import math

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import (
    I_FROM,
    I_TO,
    PHASES,
    PLACES,
    V_FROM,
    V_TO,
    Complexes,
    Floats,
)
from tlpe_stream.estimation.sequences.components import POSITIVE, ZERO, Terms, sequences_of
from tlpe_stream.monitoring.detectors.phase.delta import of_delta_voltages
from tlpe_stream.monitoring.detectors.phase.settings import StandingSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import (
    BALANCED,
    IMPEDANCE_RATIO_DEVIATIONS,
    IMPEDANCE_RATIOS,
    PATTERNS,
    UNBALANCED,
    PhaseError,
)
from tlpe_stream.monitoring.findings import Cause, Finding


def standing_errors(
    means: Complexes,
    noise: Floats,
    accuracy_class: float | None,
    margin: float,
    settings: StandingSettings,
    is_delta: bool = False,
) -> tuple[list[Finding], Complexes]:
    """From (3 phases, 4 channels) phasors, with (4,) the noise that is left in each of them.

    Also returns the likeliest gains. `margin` scales the limits.
    """
    corrected, by_class = means.copy(), assumptions.MISMATCH_PER_CLASS * (accuracy_class or 0)
    with np.errstate(all="ignore"):
        # A wiring error in all three phases leaves no equations to judge a single phase by.
        if (
            not np.median(np.abs(np.log(means[:, V_TO] / means[:, V_FROM])))
            < assumptions.LARGEST_DROP
        ):
            return [], np.ones((3, 4), complex)
        found = [
            check(corrected, noise, by_class, margin, settings)
            for check in (_of_currents, of_delta_voltages if is_delta else _of_voltages)
        ]
        return list(filter(None, found)), np.where(corrected == means, 1, means / corrected)


def _of_currents(
    means: Complexes, noise: Floats, by_class: float, margin: float, settings: StandingSettings
) -> Finding | None:
    terms = Terms.of(sequences_of(means))
    drop, series, voltage, shunt = (abs(term[POSITIVE]) for term in terms)
    # Reactors hide charging from the shunt current, but not its unbalance.
    charging_a = max(
        shunt, drop / series * voltage / (sum(assumptions.SURGE_IMPEDANCE_OHM) / 2) ** 2
    )
    limit_a = (
        max(assumptions.SOUND_PHASE_CURRENT, by_class) * series
        + assumptions.CHARGING_UNBALANCE * charging_a
    )
    limit_a += settings.noise_deviations * math.hypot(noise[I_FROM], noise[I_TO])
    residuals = terms.shunt_current[UNBALANCED]
    if not 3 * abs(residuals[0]) > margin * limit_a:
        return None
    errors = [PhaseError.of(residuals, phase) for phase in range(3)]
    fitting = [
        error
        for error in errors
        if _fits(error, assumptions.NEGATIVE_CHARGING_UNBALANCE * charging_a, settings)
    ]
    if len(fitting) == 1 and abs(fitting[0].measures[1]) > margin * limit_a / 2:
        return _correct(means, (I_FROM, I_TO), fitting[0].size, fitting[0].phase, settings)
    if 3 * abs(residuals[0]) < margin * 1.5 * limit_a:
        return None
    return Finding.at(Cause.PHASES_DISAGREE, "current", None, size=3 * abs(residuals[0]) / series)


def _of_voltages(
    means: Complexes, noise: Floats, by_class: float, margin: float, settings: StandingSettings
) -> Finding | None:
    sequences = sequences_of(means)
    terms = Terms.of(sequences)
    impedance_ohm = terms.drop[POSITIVE] / terms.series_current[POSITIVE]
    own_drops = impedance_ohm * terms.series_current[UNBALANCED]
    residuals = terms.drop[UNBALANCED] - IMPEDANCE_RATIOS * own_drops
    # Where the two currents disagree, either may be the one that flows.
    unknown_v = 1.5 * abs(IMPEDANCE_RATIOS[0] * impedance_ohm * terms.shunt_current[ZERO])
    unknown_v = math.hypot(unknown_v, 3 * abs(own_drops[0]) * IMPEDANCE_RATIO_DEVIATIONS[0])
    volts, coupling_v = (
        abs(terms.mean_voltage[POSITIVE]),
        assumptions.DROP_UNBALANCE * abs(terms.drop[POSITIVE]),
    )
    allowance_v = (
        unknown_v + coupling_v + settings.noise_deviations * math.hypot(*noise[[V_FROM, V_TO]])
    )
    zero_v, negative_v = np.abs(residuals)
    other, suspect = sorted((V_FROM, V_TO), key=lambda channel: abs(sequences[ZERO, channel]))
    own = PhaseError.behind(sequences[UNBALANCED, suspect])
    limit_v = max(assumptions.SOUND_PHASE_VOLTAGE, by_class) * volts + allowance_v
    error = PhaseError.of(residuals, own.phase)
    is_plain = abs(own.measures[0]) > max(
        margin * assumptions.GRID_VOLTAGE_UNBALANCE * volts, 1.5 * zero_v
    )
    if not (is_plain and 3 * zero_v > margin * limit_v):
        return None

    is_one_phase = own.disagreement < settings.own_disagreement * abs(own.size)
    if is_one_phase and _fits(
        error, assumptions.NEGATIVE_DROP_UNBALANCE * abs(terms.drop[POSITIVE]), settings
    ):
        # One is free of the grid's unbalance, and the other of the line's and the far end's.
        excess = (error.size + (own.size if suspect == V_FROM else -own.size)) / 2
        return _correct(means, (V_FROM, V_TO), excess, own.phase, settings)
    if zero_v < margin * (max(assumptions.SOUND_NEUTRAL, by_class) * volts + allowance_v / 3):
        return None
    is_named = abs(sequences[ZERO, other]) < settings.other_ends_share * abs(
        sequences[ZERO, suspect]
    )
    if not (
        is_named and max(negative_v, abs(own.measures[1]) / 3) < settings.disagreement * zero_v
    ):
        end = PLACES[suspect][1] if is_named else None
        return Finding.at(Cause.PHASES_DISAGREE, "voltage", end, size=3 * zero_v / volts)
    figures = {"aligned_v": (means[:, suspect] / BALANCED).tolist()}
    return Finding.at(Cause.NEUTRAL_SHIFT, *PLACES[suspect], size=zero_v / volts, figures=figures)


def _fits(error: PhaseError, coupling: float, settings: StandingSettings) -> bool:
    return error.disagreement < settings.disagreement * abs(error.size) + coupling


def _correct(
    means: Complexes,
    channels: tuple[int, int],
    residual: complex,
    phase: int,
    settings: StandingSettings,
) -> Finding:
    """Blame the end whose own phases are out of balance by the residual, and take it out there."""
    excesses = residual * np.array([1, 1 if channels[0] == I_FROM else -1])
    own = sequences_of(means[:, channels])[UNBALANCED] / PATTERNS[phase][:, None]
    shares = (np.average(own, axis=0, weights=(2, 1)) / excesses).real
    likelier = int(shares.argmax())
    channel, read = channels[likelier], means[phase, channels[likelier]]
    means[phase, channel] -= excesses[likelier] * BALANCED[phase]
    gain = read / means[phase, channel]
    quantity, end = PLACES[channel]
    is_named = abs(shares[1 - likelier]) < settings.other_ends_share
    is_named &= quantity == "voltage" or abs(gain - 1) > assumptions.GRID_CURRENT_UNBALANCE
    size = cmath.log(gain) * (1 if is_named or likelier else -1)
    cause = Cause.OFFSET if abs(gain - 1) < settings.largest_estimable else Cause.GROSS_ERROR
    return Finding.at(cause, quantity, end if is_named else None, phase=PHASES[phase], size=size)
