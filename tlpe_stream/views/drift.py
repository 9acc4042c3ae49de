"""How far a line's instruments are from their baseline, as the history keeps it."""

import math

from tlpe_stream.estimation.line_model import CHANNELS
from tlpe_stream.monitoring.report import Drift, Shift

_UNKNOWN = Shift(math.nan, math.nan)


def drift_cells(drift: Drift) -> dict[str, float]:
    """By column. NaN until the baseline is learnt."""
    cells = {"noise_distance": max(drift.mixture_distance.values(), default=math.nan)}
    for quantity in ("voltage", "current"):
        shift = drift.shift.get(quantity, _UNKNOWN)
        cells[f"{quantity}_drift_ratio"] = shift.ratio
        cells[f"{quantity}_drift_angle_deg"] = shift.angle_deg
    return cells | {f"{c}_noise_ratio": drift.noise_ratio.get(c, math.nan) for c in CHANNELS}


DRIFT_COLUMNS = tuple(drift_cells(Drift()))
