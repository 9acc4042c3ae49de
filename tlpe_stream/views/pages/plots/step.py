"""An alert's trace: each phase's readings about the fault, with the step's time marked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.monitoring.evidence.trace import Trace
from tlpe_stream.views.pages.plots.axes import Axis, Tick, polyline
from tlpe_stream.views.pages.plots.over_time import time_axis, unbroken_runs


@dataclass(frozen=True)
class StepPlot:
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    curves: Mapping[str, str]
    """By the phase's letter."""
    mark: str


def step_plots(trace: Trace) -> dict[str, StepPlot]:
    """By title. With a step, each phase counts from its level before it."""
    before = trace.time_s < (trace.step_s or -np.inf)
    gains = {}
    for phase, own in trace.readings.gains.items():
        earlier = own[before & np.isfinite(own) & (own != 0)]
        gains[phase] = own / earlier[len(earlier) // 2] if len(earlier) else own
    ratios = {phase: 100 * (np.abs(own) - 1) for phase, own in gains.items()}
    # Cut at -135 degrees, where no wiring error lies, so that a reversal does not flicker.
    angles = {phase: (np.angle(own, deg=True) + 135) % 360 - 135 for phase, own in gains.items()}
    if not any(np.isfinite(own).any() for own in ratios.values()):
        return {}
    # Both have one scale, a percent to a centiradian, so that the lesser does not look as large.
    reach = max(
        np.ptp(values[np.isfinite(values)]) * scale
        for part, scale in ((ratios, 1.0), (angles, np.radians(100)))
        for values in [np.concatenate([[0.0], *part.values()])]
    )
    return {
        "Ratio, %": _plot(trace, ratios, reach),
        "Phase angle, °": _plot(trace, angles, np.degrees(reach / 100)),
    }


def _plot(trace: Trace, series: Mapping[str, Floats], reach: float) -> StepPlot:
    own = Axis.around(np.concatenate([[0.0], *series.values()]), 0.0)
    middle = (own.low + own.high) / 2
    y_axis = Axis.around(middle + np.array([-reach, reach]) / 2, 0.1)
    x_axis = time_axis(trace.time_s)
    x = x_axis.percent(trace.time_s)
    curves = {
        phase: "".join(
            polyline(x[run], y_axis.percent(values[run]))
            for run in unbroken_runs(trace.time_s, np.isfinite(values))
        )
        for phase, values in series.items()
    }
    mark = ""
    if trace.step_s is not None:
        mark = polyline(x_axis.percent(np.full(2, trace.step_s)), np.array([0, 100]))
    return StepPlot(x_axis.time_ticks(), y_axis.ticks(), curves, mark)
