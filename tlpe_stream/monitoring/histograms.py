"""The residuals behind a fit's mixtures, put into bars only when someone asks to see them."""

from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.egle.solver import LearntMixtures
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures.learning import Histogram
from tlpe_stream.estimation.results import FitResult, Mixture

_BARS = 36
_DEVIATIONS_SHOWN = 4.0


@dataclass(frozen=True)
class ResidualHistogram:
    edges: Floats
    """In amperes or volts; one more than there are densities."""
    densities: Floats
    """On the scale of the mixture's density, which leaves out the outliers."""


def residual_histograms(fit: FitResult) -> dict[str, ResidualHistogram]:
    if not isinstance(fit.mixtures, LearntMixtures):
        return {}
    pairs = zip(fit.mixtures.items(), fit.mixtures.histograms, strict=True)
    return {name: _in_bars(histogram, mixture) for (name, mixture), histogram in pairs}


def _in_bars(histogram: Histogram, mixture: Mixture) -> ResidualHistogram:
    """Moved onto the mixture's mean: any difference is what the last step then explained."""
    reach = _DEVIATIONS_SHOWN * np.array(mixture.deviations)
    edges = np.linspace(min(mixture.means - reach), max(mixture.means + reach), _BARS + 1)
    shares = histogram.counts / histogram.counts.sum(dtype=float)
    fine_edges = histogram.width * np.arange(len(shares) + 1)
    mean = shares @ fine_edges[1:] - histogram.width / 2
    fine_edges += np.dot(mixture.weights, mixture.means) - mean
    below = np.interp(edges, fine_edges, np.append(0.0, shares.cumsum()))
    return ResidualHistogram(edges, np.diff(below) / np.diff(edges))
