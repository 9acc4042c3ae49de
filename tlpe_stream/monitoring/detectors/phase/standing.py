"""A phase that has been off all along, which only a large error can show.

The zero sequence tells that something is off, since a line couples little into it. The negative
sequence tells which phase, but on an untransposed line its coupling can be as large as the error.
"""

import math

import numpy as np

from tlpe_stream.estimation.assumptions import SURGE_IMPEDANCE_OHM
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
from tlpe_stream.monitoring.detectors.phase import wording
from tlpe_stream.monitoring.detectors.phase.unbalance import (
    BALANCED,
    IMPEDANCE_RATIO_DEVIATIONS,
    IMPEDANCE_RATIOS,
    PATTERNS,
    UNBALANCED,
    PhaseError,
)
from tlpe_stream.monitoring.findings import AlertKind, Finding

# How far a sound phase may read from the other two, against the other end. On 31 real lines,
# nothing sound passes 0.6 of these.
_SOUND_VOLTAGE = 0.015
_SOUND_STAR_POINT = 0.012
_SOUND_CURRENT = 0.025
_DROP_UNBALANCE, _CHARGING_UNBALANCE = 0.08, 0.15
"""What an untransposed line adds, by the zero sequence's measure. Simulated, for a flat tower."""
_NEGATIVE_DROP_UNBALANCE, _NEGATIVE_CHARGING_UNBALANCE = 0.36, 0.45
"""The most by which it makes the two measures disagree. Simulated likewise."""
_SOUND_PER_CLASS = 0.035
"""Both ends at opposite limits, in ratio and angle, for each percent of accuracy class."""
_NOISE_DEVIATIONS = 8.0
"""Of a phase's mean: four of either sequence's measure."""

# All assumed.
_DISAGREEMENT = 0.4
"""Between the two measures of one phase's error, as a share of it, besides coupling."""
_OWN_DISAGREEMENT = 0.8
"""The same within one end, where the grid's unbalance does not cancel. Another phase has 1.7."""
_OTHER_ENDS_SHARE = 0.35
_GRID_VOLTAGE_UNBALANCE = 0.025
"""At one end, by the zero sequence's measure."""
_GRID_CURRENT_UNBALANCE = 0.15
"""A smaller error is lost in it, and so cannot be laid at one end."""
_LARGEST_DROP = 0.5
"""Measured: up to 0.33. A turn of 30 degrees is 0.52."""
_LARGEST_ESTIMABLE = 0.12


def standing_errors(
    means: Complexes, noise: Floats, accuracy_class: float | None, margin: float = 1.0
) -> tuple[list[Finding], Complexes]:
    """From (3 phases, 4 channels) phasors, with (4,) the noise that is left in each of them.

    Also returns the likeliest gains. `margin` scales the limits.
    """
    mended, by_class = means.copy(), _SOUND_PER_CLASS * (accuracy_class or 0)
    with np.errstate(all="ignore"):
        # A slip in all of a channel's phases leaves no equations to judge a single phase by.
        if not np.median(np.abs(np.log(means[:, V_TO] / means[:, V_FROM]))) < _LARGEST_DROP:
            return [], np.ones((3, 4), complex)
        found = [check(mended, noise, by_class, margin) for check in (_of_currents, _of_voltages)]
        return list(filter(None, found)), np.where(mended == means, 1, means / mended)


def _of_currents(means: Complexes, noise: Floats, by_class: float, margin: float) -> Finding | None:
    terms = Terms.of(sequences_of(means))
    drop, series, voltage, shunt = (abs(term[POSITIVE]) for term in terms)
    # Reactors hide charging from the shunt current, but not its unbalance.
    charging_a = max(shunt, drop / series * voltage / (sum(SURGE_IMPEDANCE_OHM) / 2) ** 2)
    limit_a = max(_SOUND_CURRENT, by_class) * series + _CHARGING_UNBALANCE * charging_a
    limit_a += _NOISE_DEVIATIONS * math.hypot(noise[I_FROM], noise[I_TO])
    residuals = terms.shunt_current[UNBALANCED]
    if not 3 * abs(residuals[0]) > margin * limit_a:
        return None
    errors = [PhaseError.of(residuals, phase) for phase in range(3)]
    fitting = [error for error in errors if _fits(error, _NEGATIVE_CHARGING_UNBALANCE * charging_a)]
    if len(fitting) == 1 and abs(fitting[0].measures[1]) > margin * limit_a / 2:
        return _mend(means, (I_FROM, I_TO), fitting[0].size, fitting[0].phase)
    if 3 * abs(residuals[0]) < margin * 1.5 * limit_a:
        return None
    return _unknown_phase(I_FROM, 3 * abs(residuals[0]) / series, is_named=False)


def _of_voltages(means: Complexes, noise: Floats, by_class: float, margin: float) -> Finding | None:
    sequences = sequences_of(means)
    terms = Terms.of(sequences)
    impedance_ohm = terms.drop[POSITIVE] / terms.series_current[POSITIVE]
    own_drops = impedance_ohm * terms.series_current[UNBALANCED]
    residuals = terms.drop[UNBALANCED] - IMPEDANCE_RATIOS * own_drops
    # Where the two currents disagree, either may be the one that flows.
    unknown_v = 1.5 * IMPEDANCE_RATIOS[0] * abs(impedance_ohm * terms.shunt_current[ZERO])
    unknown_v = math.hypot(unknown_v, 3 * abs(own_drops[0]) * IMPEDANCE_RATIO_DEVIATIONS[0])
    volts, coupling_v = (
        abs(terms.mean_voltage[POSITIVE]),
        _DROP_UNBALANCE * abs(terms.drop[POSITIVE]),
    )
    doubt_v = unknown_v + coupling_v + _NOISE_DEVIATIONS * math.hypot(*noise[[V_FROM, V_TO]])
    zero_v, negative_v = np.abs(residuals)
    other, suspect = sorted((V_FROM, V_TO), key=lambda channel: abs(sequences[ZERO, channel]))
    own = PhaseError.behind(sequences[UNBALANCED, suspect])
    limit_v = max(_SOUND_VOLTAGE, by_class) * volts + doubt_v
    error = PhaseError.of(residuals, own.phase)
    is_plain = abs(own.measures[0]) > max(margin * _GRID_VOLTAGE_UNBALANCE * volts, 1.5 * zero_v)
    if not (is_plain and 3 * zero_v > margin * limit_v):
        return None

    is_one_phase = own.disagreement < _OWN_DISAGREEMENT * abs(own.size)
    if is_one_phase and _fits(error, _NEGATIVE_DROP_UNBALANCE * abs(terms.drop[POSITIVE])):
        # One is free of the grid's unbalance, and the other of the line's and the far end's.
        excess = (error.size + (own.size if suspect == V_FROM else -own.size)) / 2
        return _mend(means, (V_FROM, V_TO), excess, own.phase)
    if zero_v < margin * (max(_SOUND_STAR_POINT, by_class) * volts + doubt_v / 3):
        return None
    is_named = abs(sequences[ZERO, other]) < _OTHER_ENDS_SHARE * abs(sequences[ZERO, suspect])
    if not (is_named and max(negative_v, abs(own.measures[1]) / 3) < _DISAGREEMENT * zero_v):
        return _unknown_phase(suspect, 3 * zero_v / volts, is_named)
    symptom = wording.displaced_star_point(means[:, suspect] / BALANCED, zero_v / volts)
    return Finding(AlertKind.GAIN_SHIFT, *PLACES[suspect], symptom, wording.NEUTRAL_ADVICE)


def _fits(error: PhaseError, coupling: float) -> bool:
    return error.disagreement < _DISAGREEMENT * abs(error.size) + coupling


def _mend(means: Complexes, channels: tuple[int, int], residual: complex, phase: int) -> Finding:
    """Blame the end whose own phases are out of balance by the residual, and take it out there."""
    excesses = residual * np.array([1, 1 if channels[0] == I_FROM else -1])
    own = sequences_of(means[:, channels])[UNBALANCED] / PATTERNS[phase][:, None]
    shares = (np.average(own, axis=0, weights=(2, 1)) / excesses).real
    likelier = int(shares.argmax())
    channel, read = channels[likelier], means[phase, channels[likelier]]
    means[phase, channel] -= excesses[likelier] * BALANCED[phase]
    gain = read / means[phase, channel]
    quantity, end = PLACES[channel]
    is_named = abs(shares[1 - likelier]) < _OTHER_ENDS_SHARE
    is_named &= quantity == "voltage" or abs(gain - 1) > _GRID_CURRENT_UNBALANCE
    shown = gain if is_named or likelier else 1 / gain
    return Finding(
        AlertKind.GAIN_SHIFT if abs(gain - 1) < _LARGEST_ESTIMABLE else AlertKind.WIRING,
        quantity,
        end if is_named else None,
        wording.off(quantity, PHASES[phase], is_named, complex(shown)),
        wording.GAIN_ADVICE[quantity],
        phase=PHASES[phase],
    )


def _unknown_phase(channel: int, size: float, is_named: bool) -> Finding:
    quantity, end = PLACES[channel]
    symptom = (
        f"The {quantity}'s three phases disagree between the ends, as if one were off by "
        f"{100 * size:.2g} %. The data cannot tell which."
    )
    advice = f"Compare each phase with another {quantity} transformer's, and check the neutral."
    return Finding(AlertKind.GAIN_SHIFT, quantity, end if is_named else None, symptom, advice)
