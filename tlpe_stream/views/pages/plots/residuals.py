"""The histogram of each residual, under its fitted mixture and its baseline's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.results import Mixture
from tlpe_stream.monitoring.detectors.line.mixtures import mixture_density
from tlpe_stream.monitoring.histograms import ResidualHistogram
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.plots.axes import Axis, Tick, polyline

_CURVE_POINTS = 120


@dataclass(frozen=True)
class ResidualPlot:
    x_ticks: list[Tick]
    bars: str
    fitted: str
    baseline: str


def residual_plots(line: LineView) -> Mapping[str, ResidualPlot]:
    """By the names in RESIDUALS. Empty for a method without a model of the noise."""
    if not line.estimate:
        return {}
    mixtures = line.estimate.fit.mixtures
    baselines = line.report.drift.baseline_mixtures if line.report else {}
    return {
        name: _plot(histogram, mixtures[name], baselines.get(name))
        for name, histogram in line.estimate.histograms().items()
    }


def _plot(histogram: ResidualHistogram, fitted: Mixture, baseline: Mixture | None) -> ResidualPlot:
    x_axis = Axis(histogram.edges[0], histogram.edges[-1])
    points = np.linspace(x_axis.low, x_axis.high, _CURVE_POINTS)
    curves = [mixture_density(mixture, points) for mixture in (fitted, baseline) if mixture]
    y_axis = Axis(0.0, 1.05 * np.concatenate([histogram.densities, *curves]).max())
    paths = [polyline(x_axis.percent(points), y_axis.percent(curve)) for curve in curves]
    outline = np.pad(histogram.densities.repeat(2), 1)
    return ResidualPlot(
        x_axis.ticks(),
        bars=polyline(x_axis.percent(histogram.edges.repeat(2)), y_axis.percent(outline)),
        fitted=paths[0],
        baseline=paths[1] if baseline else "",
    )
