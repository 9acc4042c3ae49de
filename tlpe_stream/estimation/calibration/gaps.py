"""The gaps in a line's rows in which nobody watched it, and how the rows before one may differ.

The instruments have most likely only aged, so a calibration carries over. But one may have changed
by too little to notice. Each size of change has its chance, which the later rows then weigh.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.design import Design
from tlpe_stream.estimation.calibration.history import Rows, Skipped, real_time_s
from tlpe_stream.estimation.line_model import SERIES, Complexes, Floats, Measurand
from tlpe_stream.estimation.steps import Step, Steps

MOST_STRETCHES = 5
"""Of rows between gaps, besides the latest."""
_LARGEST_CHANGE = max(assumptions.UNSEEN_CHANGES)


class Gap(NamedTuple):
    row: int
    """The first after it."""
    end_s: float
    length_s: float
    has_changed: bool
    """A step in it has moved the mismatches, by an amount that rests on a guess at r."""

    def before(self, column: Complexes | Floats) -> Complexes | Floats:
        """With zero in the later rows."""
        return column * (np.arange(column.shape[-1]) < self.row)


def rows_after_gaps(rows: Rows, skipped: Skipped) -> list[int]:
    firsts = rows.time_s.searchsorted([within_s for within_s, _ in skipped]).tolist()
    return sorted({first for first in firsts if 0 < first < len(rows)})


def gaps_in(rows: Rows, skipped: Skipped, steps: Steps) -> list[Gap]:
    gaps = []
    for row in rows_after_gaps(rows, skipped):
        edges_s = rows.time_s[row - 1 : row + 1]
        within = [step for step in steps.all if edges_s[0] < step.time_s <= edges_s[1]]
        length_s = max(np.diff(real_time_s(edges_s, skipped)).item(), 0.0)
        gaps.append(Gap(row, edges_s.item(1), length_s, any(map(_hides_mismatch, within))))
    return gaps


def _hides_mismatch(step: Step) -> bool:
    """The shunt current shows the sum of two ends' reactors, and only the drop their difference."""
    return step.moves_gains or step.of_line or bool(step.shunts_siemens.all())


def add_gaps(
    design: Design,
    gaps: Sequence[Gap],
    quantity: Measurand,
    of_gain: Complexes,
    of_scale: Complexes,
) -> list[int]:
    """Given the columns of a mismatch, and of a share of x or b. Return the indices of the
    mismatch's ratio and angle across each gap."""
    is_voltage = quantity == "voltage"
    by_gain = assumptions.SEASONAL_WANDER if is_voltage else assumptions.CURRENT_AGEING
    by_scale = assumptions.X_AGEING if is_voltage else assumptions.B_AGEING
    indices, cases = [], [(1.0, dict[int, float]())]
    for gap in gaps:
        aged = np.array([by_gain, by_gain, by_scale]) * assumptions.ageing_within(gap.length_s)
        usual = _changed(aged, _LARGEST_CHANGE * gap.has_changed)
        columns = map(gap.before, (of_gain, 1j * of_gain, of_scale))
        added = list(map(design.add, columns, usual))
        indices += added[:2]
        # The odds of a change at either end. Two gaps that each hide one are left out.
        odds = 2 * assumptions.FAULT_RATES[quantity] * assumptions.years_at_risk(gap.length_s)
        cases += [
            (odds * chance, dict(zip(added, _changed(aged, size), strict=True)))
            for size, chance in assumptions.UNSEEN_CHANGES.items()
            if not gap.has_changed
        ]
    design.vary(cases)
    return indices


def _changed(aged: Floats, size: float) -> list[float]:
    """A change at one end is half a change of the scale."""
    shares = np.array([1.0, min(assumptions.FAULT_ANGLES), 0.5])
    return list(np.hypot(aged, size * shares))


def dullest_stretches(rows: Rows, skipped: Skipped) -> list[tuple[float, float]]:
    """The spans of those that are too many. Their load varied least."""
    stretches = [rows[a:b] for a, b in itertools.pairwise([0, *rows_after_gaps(rows, skipped)])]
    if len(stretches) <= MOST_STRETCHES:
        return []
    stretches.sort(key=lambda some: _variation(some.halves[SERIES].mean(axis=0)))
    return [(some.time_s[0], some.time_s[-1] + 1e-3) for some in stretches[:-MOST_STRETCHES]]


def _variation(series: Complexes) -> float:
    return float(series.var()) * len(series)
