"""The residuals behind a fit's mixtures, worked out only when someone asks to see them."""

from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.results import RESIDUALS, FitResult
from tlpe_stream.estimation.samples import Samples

_SAMPLES_KEPT = 1000
"""Enough for a smooth histogram, at 32 kB a line."""

_BINS = 36
_DEVIATIONS_SHOWN = 4.0


@dataclass(frozen=True)
class ResidualHistogram:
    edges: Floats
    """In amperes or volts; one more than there are densities."""
    densities: Floats
    """On the scale of the mixture's density. Outliers fall outside the edges."""


@dataclass(frozen=True)
class ResidualSample:
    """A thinned copy of a window."""

    phasors: Complexes

    @classmethod
    def of(cls, window: Samples) -> "ResidualSample":
        stride = len(window) // _SAMPLES_KEPT + 1
        return cls(window.phasors[:, ::stride].astype(np.complex64))

    def histograms(self, fit: FitResult) -> dict[str, ResidualHistogram]:
        if not fit.mixtures:
            return {}
        histograms = {}
        for name, values in zip(RESIDUALS, self._residuals(fit), strict=True):
            if mixture := fit.mixtures.get(name):
                reach = _DEVIATIONS_SHOWN * np.array(mixture.deviations)
                edges = np.linspace(
                    min(mixture.means - reach), max(mixture.means + reach), _BINS + 1
                )
                inside = (edges[0] <= values) & (values <= edges[-1])
                centre = values[inside].mean() if inside.any() else 0.0
                counts, _ = np.histogram(values - centre, edges)
                histograms[name] = ResidualHistogram(edges, counts / (len(values) * np.diff(edges)))
        return histograms

    def _residuals(self, fit: FitResult) -> list[Floats]:
        v_from, i_from, v_to, i_to = self.phasors.astype(complex)
        r_ohm, x_ohm, b_siemens = fit.parameters
        z, beta = complex(r_ohm, x_ohm), b_siemens / 2
        turn = np.exp(-1j * np.angle(v_from + v_to))
        s = turn * (i_from + i_to - 1j * beta * (v_from + v_to))
        u = turn * (v_from - v_to - (i_from - i_to) * z / (2 + 1j * beta * z))
        s, u = _without_mean(s, turn), u - _median(u)
        return [s.real, s.imag, u.real, u.imag]


def _without_mean(residual: Complexes, turn: Complexes) -> Complexes:
    """Take out a constant in the voltage's frame, and one in the unturned frame, as EGLE does."""
    residual = residual - _median(residual)
    usual = np.abs(residual) <= 5 * np.median(np.abs(residual))
    regressors = np.column_stack([np.ones_like(turn), turn])
    return residual - regressors @ np.linalg.lstsq(regressors[usual], residual[usual])[0]


def _median(values: Complexes) -> complex:
    return complex(np.median(values.real), np.median(values.imag))
