"""r over a window, and r carried forward from the last real load while the line is idle.

The drop across r is in proportion to the current, while the VTs' wander is not. So a light load
shows r poorly, and the weather moves it only slowly.
"""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import FREQUENCY, SERIES_CHANGE
from tlpe_stream.estimation.calibration.history import Rows
from tlpe_stream.estimation.calibration.series import SeriesFit
from tlpe_stream.estimation.line_model import DROP, SERIES, Complexes, Floats, series_current

_LIGHT_LOAD = 0.25
"""Of the rms current. Lighter rows count for less in the mean of r."""
_REFERENCE_S = 1800.0
_WORTH_CARRYING = 0.7
"""A window whose current is over this share of the reference's needs no help."""


class Span(NamedTuple):
    """Some rows, with their halves as the bare line's."""

    rows: Rows
    halves: Complexes

    @property
    def time_s(self) -> float:
        return float(self.rows.time_s[0] + self.rows.end_s[-1]) / 2

    @property
    def heat(self) -> float:
        """The mean square of the series term."""
        return float(np.average(np.abs(self.halves[SERIES]).mean(0) ** 2, weights=self.rows.counts))

    def is_worth_carrying_to(self, window: "Span") -> bool:
        is_earlier = self.rows.time_s[0] < window.rows.time_s[0]
        return bool(is_earlier and window.heat < _WORTH_CARRYING**2 * self.heat)


class MeanResistance(NamedTuple):
    """As read: the error that both ends share is still in it."""

    ohm: float
    by_mismatch: complex
    """What it gains from an error in e_v."""
    variance: float
    """From all that is its own."""

    def carried(self, reference: Span, window: Span) -> "MeanResistance":
        """From the reference's time and load to the window's."""
        cooling = assumptions.WARMING_AT_NATURAL_LOAD * (reference.heat - window.heat)
        cooling = min(cooling * assumptions.USUAL_SURGE_IMPEDANCE_OHM**2, assumptions.WARMING)
        weather = assumptions.warming_within(window.time_s - reference.time_s)
        wander = abs(self.by_mismatch) * assumptions.VOLTAGE_WANDER.ratio
        variance = self.variance + wander**2 + self.ohm**2 * (cooling**2 + weather**2)
        return MeanResistance(self.ohm * (1 - cooling), self.by_mismatch, variance)

    def joined(self, other: "MeanResistance", mismatch_covariance: Floats) -> "MeanResistance":
        """The mean of the two that has the least variance, given that of e_v's two parts."""
        own, apart = (
            np.array([lever.real, -lever.imag])
            for lever in (self.by_mismatch, self.by_mismatch - other.by_mismatch)
        )
        total = self.variance + other.variance + apart @ mismatch_covariance @ apart
        share = min(max(float((self.variance + own @ mismatch_covariance @ apart) / total), 0), 1)
        return MeanResistance(
            self.ohm + share * (other.ohm - self.ohm),
            self.by_mismatch + share * (other.by_mismatch - self.by_mismatch),
            (1 - share) ** 2 * self.variance + share**2 * other.variance,
        )


def mean_resistance(
    terms: Complexes, span: Span, series: SeriesFit, x_ohm: float
) -> tuple[MeanResistance, Complexes]:
    """From the span's terms, freed of the mismatches. Also returns each half's weight."""
    (rows, halves), current = span, series_current(terms)
    by_frequency = 1j * (x_ohm + series.reactance_by_frequency) * current
    drop = terms[DROP] - (by_frequency - series.mismatch_by_frequency) * halves[FREQUENCY]
    drop -= 1j * series.inductance * halves[SERIES_CHANGE]
    power, counts = np.abs(current) ** 2, rows.counts
    weights = current.conj() * counts / (power + _LIGHT_LOAD**2 * power.sum() / power.size)
    weights /= weights.ravel().dot(current.ravel()).real
    variance = 2 * series.sample_variance * np.vdot(weights, weights / counts).real
    # Where the flow reverses, the mismatch cancels from the mean, but its wander does not.
    cancelled = max(0.0, np.abs(weights).sum() ** 2 - abs(weights.sum()) ** 2)
    variance += cancelled * assumptions.voltage_wander(rows.end_s[-1] - rows.time_s[0]).angle ** 2
    ohm = weights.ravel().dot(drop.ravel()).real
    return MeanResistance(float(ohm), complex(weights.sum()), float(variance)), weights


def reference_span(history: Span, r_ohm: float) -> Span:
    """The half hour that says most of r as it is at the end of the history."""
    rows, halves = history
    firsts = np.flatnonzero(np.diff((rows.time_s[-1] - rows.time_s) // _REFERENCE_S, prepend=-1))
    counts, power = rows.counts, np.abs(halves[SERIES].mean(axis=0)) ** 2
    heats = np.add.reduceat(power * counts, firsts) / np.add.reduceat(counts, firsts) + 1e-30
    weather = [assumptions.warming_within(age_s) for age_s in rows.time_s[-1] - rows.time_s[firsts]]
    by_wander = assumptions.VOLTAGE_WANDER.angle**2 / heats
    best = int(np.argmin(by_wander + (r_ohm * np.array(weather)) ** 2))
    span = slice(firsts[best], firsts[best + 1] if best + 1 < len(firsts) else None)
    return Span(Rows(rows.time_s[span].copy(), rows.values[span].copy()), halves[..., span].copy())
