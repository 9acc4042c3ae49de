"""A quantity over time, with its interval as a band and a reference as a dashed line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.views.pages.plots.axes import Axis, Tick, polyline
from tlpe_stream.views.pages.trend import Trend

_GAP_FACTOR = 4.0
"""A step in time this much longer than both of its neighbours is a gap in the data."""


@dataclass(frozen=True)
class TimePlot:
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    line: str
    band: str
    last_value: str
    last_interval: str
    reference: str


def time_plot(
    trend: Trend,
    name: str,
    reference: float | None,
    scale: float = 1.0,
    offset: float = 0.0,
    least_reach: float = 0.0,
) -> TimePlot | None:
    """Shows (value - offset) * scale. None if the series has no value.

    The axis goes `least_reach` to each side of the reference, so that a trifle looks like one.
    """
    values, lows, highs = (trend.series(name) - offset) * scale
    runs = unbroken_runs(trend.time_s, np.isfinite(values))
    if not runs:
        return None
    level = np.array([] if reference is None else [(reference - offset) * scale])
    last = runs[-1][-1]
    # The first intervals can be many times wider than the rest, and are left to be clipped.
    reach = [lows[last], highs[last], _typical(lows), _typical(highs)]
    y_axis = Axis.around(
        np.concatenate([values, level - least_reach, level + least_reach, reach]), margin=0.1
    )
    x_axis = time_axis(trend.time_s)
    x, y, y_low, y_high = x_axis.percent(trend.time_s), *map(y_axis.percent, (values, lows, highs))
    banded = np.isfinite(y_low + y_high)
    bands = (run[banded[run]] for run in runs if banded[run].sum() > 1)
    return TimePlot(
        x_axis.time_ticks(),
        y_axis.ticks(),
        line="".join(polyline(x[run], y[run]) for run in runs),
        band="".join(
            polyline(np.append(x[run], x[run[::-1]]), np.append(y_low[run], y_high[run[::-1]]))
            for run in bands
        ),
        last_value=polyline(x[[last]], y[[last]]),
        last_interval=(
            polyline(x[[last, last]], np.array([y_low[last], y_high[last]])) if banded[last] else ""
        ),
        reference=(
            polyline(np.array([0, 100]), y_axis.percent(level).repeat(2)) if len(level) else ""
        ),
    )


def time_axis(time_s: Floats) -> Axis:
    spare_s = max(0.015 * (time_s[-1] - time_s[0]), 5.0)
    return Axis(time_s[0] - spare_s, time_s[-1] + spare_s)


def _typical(bounds: Floats) -> float:
    finite = bounds[np.isfinite(bounds)]
    return float(np.median(finite)) if len(finite) else np.nan


def unbroken_runs(time_s: Floats, is_known: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The indices of the points that may be joined: no line is drawn across missing data."""
    steps_s = np.diff(time_s)
    is_break = is_known[1:] != is_known[:-1]
    if len(steps_s) > 2:
        padded_s = np.pad(steps_s, 1, mode="reflect")
        is_break |= steps_s > _GAP_FACTOR * np.maximum(padded_s[:-2], padded_s[2:])
    runs = np.split(np.arange(len(time_s)), np.flatnonzero(is_break) + 1)
    return [run for run in runs if is_known[run].any()]
