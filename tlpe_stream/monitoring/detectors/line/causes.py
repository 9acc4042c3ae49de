"""Finds what best explains a difference in a line's residuals: which instrument, or the line."""

import cmath
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import MEAN_VOLTAGE, SERIES, TERMS, Complexes, End, Phase
from tlpe_stream.monitoring.detectors.line.difference import Difference
from tlpe_stream.monitoring.detectors.line.settings import GainSettings

Part: TypeAlias = Literal["voltage", "current", "clock", "both"]
"""What went wrong at one end. "both" is a gain error that voltage and current share."""

CHANNELS_OF: dict[Part, tuple[bool, bool]] = {
    "voltage": (True, False),
    "current": (False, True),
    "clock": (True, True),
    "both": (True, True),
}

# Chi-squares added to the misfit: a clock has one unknown, a gain two, and "both" is rare.
_HANDICAP: dict[Part, float] = {"clock": 0.0, "voltage": 4.0, "current": 4.0, "both": 16.0}

_DECISIVE_LOG_ODDS = 2.5
"""Twelve to one, after every allowance for what a healthy line does."""

_ADJOINING_S = 600.0


@dataclass(frozen=True)
class InstrumentChange:
    part: Part
    mismatch: complex
    """The factor by which the to end's gain changed against the from end's."""
    to_end_log_odds: float = 0.0
    uncertainty: float = 0.0
    """Of the mismatch, in ratio and in angle."""
    phase: Phase | None = None
    """Where it is one phase's doing. The mismatch is still that of the positive sequence."""

    @property
    def size(self) -> float:
        return abs(cmath.log(self.mismatch))

    @property
    def end(self) -> End | None:
        if abs(self.to_end_log_odds) < _DECISIVE_LOG_ODDS:
            return None
        return "to" if self.to_end_log_odds > 0 else "from"

    @property
    def gains(self) -> Complexes:
        """(4,) An error of unknown end is shared between the two."""
        at_to = {"from": 0.0, "to": 1.0, None: 0.5}[self.end]
        powers = np.outer([at_to - 1, at_to], CHANNELS_OF[self.part]).ravel()
        return self.mismatch**powers


@dataclass(frozen=True)
class LineChange:
    """The line itself is another, or the readings changed in a way that no one instrument can."""


class _Fit(NamedTuple):
    misfit: float
    mismatch: complex
    uncertainty: float


def explain(
    difference: Difference, slopes: Slopes, settings: GainSettings, across_gap: bool = False
) -> InstrumentChange | LineChange | None:
    """None if a healthy line could differ this much."""
    total = difference.chi_square
    if not total > settings.chi2_to_explain:
        return None
    fits = {part: _fit_ends(difference, slopes, part) for part in CHANNELS_OF}
    misfits = {part: min(fit.misfit for fit in ends) for part, ends in fits.items()}
    part = min(misfits, key=lambda part: misfits[part] + _HANDICAP[part])
    at_from, at_to = fits[part]
    best = min(at_from, at_to, key=lambda fit: fit.misfit)
    change = InstrumentChange(
        part, best.mismatch, (at_from.misfit - at_to.misfit) / 2, best.uncertainty
    )

    needed_lead = (
        settings.chi2_clear_lead if part in ("voltage", "current") else settings.chi2_poor_fit
    )
    if _is_parallel_circuit(difference, slopes, best.misfit - needed_lead, settings):
        return LineChange()
    tolerable = settings.chi2_poor_fit + 0.01 * total
    line_misfit = _line_misfit(difference, slopes)
    lead = best.misfit - line_misfit
    if line_misfit < tolerable and _line_is_likelier(
        difference, change, lead, across_gap, settings
    ):
        return LineChange()
    if best.misfit > tolerable:
        if change.size > settings.unlikely_error:
            return LineChange()
        change = InstrumentChange(part, best.mismatch, 0.0, change.size / 2)
    return change if total - best.misfit > settings.chi2_to_explain else None


def _is_parallel_circuit(
    difference: Difference, slopes: Slopes, misfit_to_beat: float, settings: GainSettings
) -> bool:
    """Near the line's natural load a clock looks the same, but leaves the flow as it was."""
    before, after = (complex(s.means[SERIES]) for s in (difference.before, difference.after))
    signatures = [[1j * abs(slopes.impedance_ohm) * after, 0], [0, 1j * slopes.charging_siemens]]
    (x_share, b_share), misfit = _least_squares(difference, list(np.array(signatures)))
    least, most = assumptions.PARALLEL_SWITCHING
    if not (least < abs(x_share) < most and abs(b_share) < most):
        return False
    if misfit > settings.chi2_poor_fit + 0.05 * difference.chi_square:
        return False
    is_sudden = difference.after.time_s - difference.before.time_s < _ADJOINING_S
    if is_sudden and abs(after - before) > 2 * settings.flow_jump * max(abs(before), abs(after)):
        return True
    return -b_share * np.sign(x_share) > least and misfit < misfit_to_beat


def _line_is_likelier(
    difference: Difference,
    change: InstrumentChange,
    lead: float,
    across_gap: bool,
    settings: GainSettings,
) -> bool:
    """`lead` is by how much a change in the line fits better."""
    if lead > settings.chi2_poor_fit:
        return True
    if change.part == "clock":  # a line would have to move x and b in just the right proportion
        return False
    before, after = (complex(s.means[SERIES]) for s in (difference.before, difference.after))
    flow_jumped = abs(after - before) > (settings.flow_jump + change.size) * max(
        abs(before), abs(after)
    )
    logarithm = cmath.log(change.mismatch)
    least_angle = 0.0 if across_gap else settings.unlikely_error  # lines are worked on during gaps
    return flow_jumped or abs(logarithm.imag) > max(least_angle, abs(logarithm.real) / 2)


def _sensitivities(difference: Difference, slopes: Slopes) -> Complexes:
    """(2, 4) what a change in each channel does to the two residuals."""
    weights = slopes.weights @ TERMS
    return weights - np.outer(weights @ difference.before.phasors, MEAN_VOLTAGE)


def _fit_ends(difference: Difference, slopes: Slopes, part: Part) -> tuple[_Fit, _Fit]:
    """A gain g on some channels adds (1 - 1 / g) times their share of the residuals."""
    shares = _sensitivities(difference, slopes) * difference.after.phasors
    fits = []
    for first, power in ((0, -1), (2, 1)):
        signature = shares[:, first : first + 2] @ np.array(CHANNELS_OF[part], float)
        (real, imag), _ = _least_squares(difference, [signature, 1j * signature])
        inverse_gain = 1 - complex(real, imag) or 1e-12
        if part == "clock":
            inverse_gain /= abs(inverse_gain)
        left = difference._replace(residuals=difference.residuals - (1 - inverse_gain) * signature)
        design = difference.whitener @ np.array([signature, 1j * signature]).view(float).T
        variances = np.linalg.pinv(design.T @ design).diagonal()[int(part == "clock") :]
        fits.append(_Fit(left.chi_square, inverse_gain**-power, float(variances.max()) ** 0.5))
    return fits[0], fits[1]


def _line_misfit(difference: Difference, slopes: Slopes) -> float:
    """The misfit of the best change in x or b that is large enough to be a switching."""
    phasors, sensitivities = difference.after.phasors, _sensitivities(difference, slopes).T
    z, charging = slopes.impedance_ohm, slopes.charging_siemens
    series = np.array([1j * abs(z) * difference.after.means[SERIES], 0])
    shunt = np.array([0, 1j * charging])
    # At one end, a reactor adds to the current that is read, and a capacitor to the voltage.
    reactors = 1j * charging * phasors[::2, None] * sensitivities[1::2]
    capacitors = 1j * abs(z) * phasors[1::2, None] * sensitivities[::2]
    misfits = [np.inf]
    for signatures in (
        [series, shunt],
        *([one] for one in (series, shunt, *reactors, *capacitors)),
    ):
        shares, misfit = _least_squares(difference, signatures)
        if min(map(abs, shares)) > assumptions.SMALLEST_SWITCHING:
            misfits.append(misfit)
    return min(misfits)


def _least_squares(
    difference: Difference, signatures: list[Complexes]
) -> tuple[list[float], float]:
    design = difference.whitener @ np.array(signatures, complex).view(float).T
    target = difference.whitener @ difference.residuals.view(float)
    shares = np.linalg.lstsq(design, target)[0]
    return shares.tolist(), float(np.sum((target - design @ shares) ** 2))
