"""Compares a line's readings on the two sides of a gap, from the rows that its calibrator keeps.

It is one test, and not one every ten seconds. So it needs no fixed threshold: the odds that
something has happened grow with the length of the gap, and the readings do the rest.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import FREQUENCY, TERM_COUNT
from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.calibration.history import Rows, real_time_s
from tlpe_stream.estimation.calibration.induction import coupled_currents
from tlpe_stream.estimation.calibration.observations import of_the_bare_line
from tlpe_stream.estimation.calibration.slopes import Slopes, regressors
from tlpe_stream.estimation.line_model import SERIES, Complexes, Floats
from tlpe_stream.monitoring.detectors.line.difference import BlockMean, Difference
from tlpe_stream.monitoring.detectors.line.explanation import (
    Background,
    Explanation,
    FlowJump,
    InstrumentChange,
    explain,
)
from tlpe_stream.monitoring.detectors.line.recent import PRIOR_CORRELATED_FRAMES
from tlpe_stream.monitoring.detectors.line.settings import GainSettings
from tlpe_stream.monitoring.detectors.line.step_scan import Detection

ROWS_AT_A_GAP = 240
_COMPARED_ROWS = 8
_FEWEST_SAMPLES = 5
"""Fewer do not show their own noise."""
_CLEAR_DEVIATIONS = 4.0


def after_gap(calibrator: Calibrator, first: Block, known: Background) -> Detection | None:
    """What has changed, going by the first samples."""
    rows = calibrator.history.between(calibrator.steps.line_changed_s)[-ROWS_AT_A_GAP:]
    noise = first.scatter.view(float) * min(1.0, PRIOR_CORRELATED_FRAMES / first.samples)
    return change_between(calibrator, rows, Rows.of_block(first), known, noise)


def change_between(
    calibrator: Calibrator, old: Rows, new: Rows, known: Background, noise: Floats | float = 0.0
) -> Detection | None:
    """How the new rows differ from the old, beyond the known steps. Either may be the earlier."""
    (old, old_halves), (new, new_halves) = (
        of_the_bare_line(rows, known.steps, known.slopes.unmetered_end) for rows in (old, new)
    )
    if not (len(old) and len(new)):
        return None
    old_s, new_s = (real_time_s(rows.time_s, calibrator.skipped) for rows in (old, new))
    gap_s = float(np.abs(old_s - new_s[0]).min())
    slopes = known.slopes
    old_terms, new_terms = _regressors(old_halves, slopes), _regressors(new_halves, slopes)
    new_rows = _most_like(old_terms.mean(axis=(0, 1)), new_terms, slopes)
    old_rows = _most_like(new_terms[new_rows].mean(axis=(0, 1)), old_terms, slopes)
    before = _mean(old[old_rows], old_terms[old_rows], known)
    after = _mean(new[new_rows], new_terms[new_rows], known)
    if (samples := new.counts.sum()) < _FEWEST_SAMPLES:
        noise = before.variances * old.counts[old_rows].mean() / samples
    is_alike = _are_switched_alike(old_halves[..., old_rows], new_halves[..., new_rows], slopes)
    allowed = _ageing(after, slopes, gap_s, is_alike) + noise
    allowed[2:] += calibrator.through.instruments.unseen_siemens**2
    time_s = new.time_s.item(0)
    # However near the two are, they may be of different weather.
    earlier_s = after.time_s - max(gap_s, assumptions.SHORTEST_GAP_S)
    before = before._replace(time_s=earlier_s, variances=before.variances + allowed)
    difference, jump = Difference.of(before, after, slopes), FlowJump(gap_s=gap_s)
    found = explain([difference], jump, known)
    log_odds = found.log_odds + difference.chi_square / 2
    log_odds += math.log(assumptions.years_at_risk(gap_s))
    sure = known.settings.sure
    if log_odds < math.log(sure / (1 - sure)):
        return None
    return Detection(found, time_s, 0, False, 0.0, difference, jump)


def shown_since_gap(calibrator: Calibrator, settings: GainSettings) -> Detection | None:
    """A change in a VT's ratio that passed for warming, until the load had varied."""
    state = calibrator.state
    if not (state and state.last_gap and state.calibrated) or state.is_carried_over:
        return None
    ratio, uncertainty = state.across_gaps.mean[-2], state.across_gaps.uncertainty(-2)
    least = settings.smallest_drift + _CLEAR_DEVIATIONS * uncertainty
    if state.last_gap.has_changed or abs(ratio) < least or state.check.lost_siemens:
        return None
    fault = InstrumentChange("voltage", math.exp(ratio) + 0j, uncertainty=uncertainty)
    return Detection(Explanation(fault), state.last_gap.end_s, 0, False, 0.0)


def _regressors(halves: Complexes, slopes: Slopes) -> Complexes:
    """(n, 2 halves, REGRESSORS + circuits). An unseen circuit keeps its share of the flow."""
    currents = coupled_currents(halves, len(slopes.mutuals_ohm))[0]
    through = ((currents[:, 0] - currents[:, 1]) / 2).T
    usual = halves[SERIES].T[..., None] * slopes.neighbour_ratios
    return np.dstack(
        [regressors(halves[:TERM_COUNT].T), np.where(np.isnan(through), usual, through)]
    )


def _are_switched_alike(old: Complexes, new: Complexes, slopes: Slopes) -> bool:
    """Whether each coupled circuit is known to be live on both sides, or open on both."""
    currents = (coupled_currents(halves, len(slopes.mutuals_ohm))[0] for halves in (old, new))
    then, now = (np.abs(each).sum(axis=(1, 2, 3)) for each in currents)
    return bool((np.isfinite(then + now) & ((then == 0) == (now == 0))).all())


def _most_like(wanted: Complexes, terms: Complexes, slopes: Slopes) -> NDArray[np.intp]:
    """The rows whose load and frequency leave least to the slopes."""
    apart = np.abs(terms.mean(axis=1) - wanted)
    distances = apart[:, SERIES] * slopes.impedance_uncertainty
    distances += apart[:, FREQUENCY] * slopes.frequency_uncertainties[0]
    return np.sort(distances.argsort()[:_COMPARED_ROWS])


def _mean(rows: Rows, terms: Complexes, known: Background) -> BlockMean:
    halves, time_s = terms.reshape(-1, terms.shape[-1]), rows.time_s.item(0)
    variances = known.slopes.residuals(halves).view(float).var(axis=0)
    period = sum(step.time_s <= time_s for step in known.steps.all)
    return BlockMean(
        time_s, halves.mean(axis=0), variances, known.steps.corrections[period].shunts_siemens
    )


def _ageing(mean: BlockMean, slopes: Slopes, gap_s: float, is_switched_alike: bool) -> Floats:
    """The variances that it adds to the real and imaginary parts of the two residuals."""
    share, series = assumptions.ageing_within(gap_s), complex(mean.means[SERIES])
    by_circuits = 0.0 if is_switched_alike else assumptions.PARALLEL_SHARE
    drop = slopes.impedance_ohm * series * math.hypot(share * assumptions.X_AGEING, by_circuits)
    by_b = slopes.charging_siemens * math.hypot(share * assumptions.B_AGEING, by_circuits)
    by_cts = share * assumptions.CURRENT_AGEING * abs(series)
    return np.square([drop.real, drop.imag, by_cts, math.hypot(by_cts, by_b)])
