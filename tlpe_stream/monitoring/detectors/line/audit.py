"""Tests a line's standing errors against the last hour's readings, with no correction on them.

The load's own variation shows the two mismatches as they are now. That needs neither a baseline
nor the calibrator's slopes, which a false correction would have spoilt.
"""

import cmath
import math

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import FREQUENCY
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.line_model import SERIES, with_shunts, with_stand_in
from tlpe_stream.estimation.steady_fit import fit_steady_line

_SPAN_S = 3600.0
_FEWEST_ROWS = 15
_DEVIATIONS = 4.0
_LEFT_OF_AN_ERROR = 0.35


def is_refuted(
    calibrator: Calibrator, is_current: bool, error: complex, earlier: complex, reach: float
) -> bool:
    """Whether a mismatch stands where it stood `earlier`, give or take `reach`, and not as far
    from there as the `error` says. The first two are logarithms."""
    if is_current and calibrator.equipment.unmetered_end:
        return False
    steps, newest_s = calibrator.steps, calibrator.history.time_s[-1:].sum()
    rows = calibrator.history.between(max([newest_s - _SPAN_S, *(s.time_s for s in steps.all)]))
    if (
        len(rows := rows[rows.swings == 0] if (rows.swings == 0).sum() >= _FEWEST_ROWS else rows)
        < _FEWEST_ROWS
    ):
        return False
    means = rows.halves.mean(axis=1)
    offset = means[FREQUENCY].real
    terms = with_shunts(means[:3], -steps.now.shunts_siemens, offset)
    terms = with_stand_in(terms, calibrator.equipment.unmetered_end)
    with np.errstate(all="ignore"):
        fit, moves = fit_steady_line(terms, offset), np.std(terms[SERIES])
        if is_current:
            found, scatter = fit.current_mismatch, np.std(fit.shunt_residuals_siemens) / moves
        else:  # a conductor warms with its load, which reads as a mismatch
            current = np.abs(terms[SERIES]).mean()
            by_warming = assumptions.WARMING_WITH_LOAD * abs(fit.impedance_ohm.real) * current
            found = fit.voltage_mismatch
            scatter = math.hypot(np.std(fit.series_residuals) * current / moves, by_warming)
    moved = cmath.log((2 + found) / (2 - found)) - earlier
    is_clear = abs(error) > _DEVIATIONS * math.hypot(scatter, reach)
    return bool(is_clear and abs(moved) < _LEFT_OF_AN_ERROR * abs(error))
