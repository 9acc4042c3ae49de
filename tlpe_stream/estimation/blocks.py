"""The one summary of a line's samples, which feeds calibration and detection alike.

A block is ten seconds. Its phasors are divided by the mean voltage, and samples that depart from
the line's equations are left out. It keeps the means of the whole, and of its parts: two halves,
or quarter-seconds if the flow swings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.assumptions import LARGEST_FREQUENCY_OFFSET
from tlpe_stream.estimation.block_rows import (
    COLUMNS,
    TERM_COUNT,
    TIME,
    average,
    fill_terms,
    fill_weights,
    screen,
)
from tlpe_stream.estimation.line_model import DROP, SERIES, TERMS, Complexes, complex_median
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import TO_SEQUENCES

BLOCK_S = 10.0
QUICKEST_S = 0.25
"""Swings of up to 0.6 Hz survive such means, and the PMUs' filters no longer show in them."""
_OSCILLATING_S = 0.07
_MOST_UNSHARED = 0.5
"""Quicker oscillations, of up to 2 Hz, get shorter parts."""

UNBALANCE = 8
"""How many of a block's extras come before those of the coupled circuits."""


class Block(NamedTuple):
    time_s: float
    """Of the first sample."""
    samples: int
    """How many were kept."""
    means: Complexes
    """(TERM_COUNT,)"""
    scatter: Complexes
    """(2,) each residual's variance: that of its real part, plus j times its imaginary part's."""
    swing: float
    """0 unless the flow swings."""
    parts: Complexes
    """(an even number, TIME + 1) means, each of equally many samples."""
    source: Samples
    kept: NDArray[np.bool_]
    rows: Complexes
    """(len(source), 10) each sample's terms. The last two are its residuals."""

    def extras(self, parts: int = 1) -> Complexes:
        """(parts, none or UNBALANCE + 4 circuits) further means over V, with NaN for unknown ones.

        They are the zero sequence of each of CHANNELS, then the negative sequence, then the
        coupled circuits' positive-sequence currents, and last their zero-sequence currents.
        """
        source = self.source
        if source.phases is None and source.neighbours is None:
            return np.empty((parts, 0), complex)
        weights = np.zeros((len(source), parts), np.complex64)
        fill_weights(self.rows, self.kept, self.samples, weights)
        if source.phases is None:
            unbalance = np.full((2, 4, parts), np.nan, complex)
        else:
            unbalance = TO_SEQUENCES[::2] @ (source.phases @ weights).reshape(3, -1)
        groups = [unbalance]
        if source.neighbours is not None:
            positive, zero = _mean_of_known(source.neighbours, weights), source.neighbours_zero
            groups.append(positive)
            groups.append(positive * np.nan if zero is None else _mean_of_known(zero, weights))
        return np.concatenate(groups, axis=None).reshape(-1, parts).T


def _mean_of_known(currents: Complexes, weights: Complexes) -> Complexes:
    """Another circuit loses frames of its own."""
    is_known, sizes = np.isfinite(currents), np.abs(weights)
    if is_known.all():
        return currents @ weights
    known = is_known @ sizes / sizes.sum(axis=0)
    return np.where(is_known, currents, 0) @ weights * (1 / np.where(known > 0, known, np.nan))


class BlockCutter:
    """Holds samples back until their block is whole."""

    def __init__(self) -> None:
        self.unfinished: Samples | None = None

    def cut(self, fresh: Samples) -> Iterator[Samples]:
        """`fresh` follow all earlier samples, and are not kept."""
        if not len(fresh):
            return
        samples = Samples.joined([self.unfinished, fresh]) if self.unfinished else fresh
        time_s, first = samples.time_s, 0
        newest_s = time_s.item(-1)
        period_s = min(newest_s - time_s.item(-2), BLOCK_S / 4) if len(time_s) > 1 else 0.0
        while first < len(time_s):
            end_s = (time_s.item(first) // BLOCK_S + 1) * BLOCK_S
            if newest_s + period_s < end_s - 0.002:
                break
            stop = int(time_s.searchsorted(end_s))
            yield samples[first:stop]
            first = stop
        self.unfinished = Samples.joined([samples[first:]]) if first < len(time_s) else None


def residual_weights(impedance_ohm: complex, current_mismatch: complex) -> Complexes:
    """(2, 3) on the branch terms. Both sums are constant on a healthy line."""
    return np.array([[1, -impedance_ohm, 0], [0, current_mismatch, 1]])


def summarise(samples: Samples, weights: Complexes | None) -> Block | None:
    """None if no sample is usable. Without `residual_weights`, the line is taken at face value."""
    count = len(samples)
    phasors = np.ascontiguousarray(samples.phasors, complex)
    rows, kept = np.empty((count, COLUMNS), complex), np.empty(count, np.bool_)
    fill_terms(phasors, TERMS, rows, kept)
    if weights is None:
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(rows[kept, DROP] / rows[kept, SERIES], posinf=0, neginf=0)
        median = complex(complex_median(ratios)) if len(ratios) else 0j
        weights = residual_weights(median, 0j)
    scatter = np.empty(2, complex)
    if not (kept_count := screen(rows, weights, kept, scatter)):
        return None

    swing, means = _averaged(samples, rows, kept, kept_count, QUICKEST_S)
    if swing and _is_blurred(means[3:, SERIES]):
        means = _averaged(samples, rows, kept, kept_count, _OSCILLATING_S)[1]
    whole, parts = means[0], means[3:] if swing else means[1:3]
    if kept_count == 1:
        parts[:] = whole
    start_s, terms = samples.time_s.item(0), whole[:TERM_COUNT].copy()  # which outlive the parts
    return Block(start_s, kept_count, terms, scatter, swing, parts, samples, kept, rows)


def _averaged(
    samples: Samples, rows: Complexes, kept: NDArray[np.bool_], kept_count: int, part_s: float
) -> tuple[float, Complexes]:
    """The swing, and the means of the whole, of its halves and of its quick parts."""
    time_s, reported_hz = np.array(samples.time_s, float), samples.frequency_hz
    pairs = min(kept_count // 2, max(1, round((time_s.item(-1) - time_s.item(0)) / 2 / part_s)))
    means = np.empty((2 * pairs + 3, TIME + 1), complex)
    reported_hz = np.array(() if reported_hz is None else reported_hz, float)
    nominal = float(samples.nominal_hz), LARGEST_FREQUENCY_OFFSET
    return average(time_s, reported_hz, nominal, rows, kept, means), means


def _is_blurred(parts: Complexes) -> bool:
    """Whether a row's halves would share too little of the swing to distinguish it from noise."""
    return bool(np.diff(parts).var() > _MOST_UNSHARED * 2 * parts.var())
