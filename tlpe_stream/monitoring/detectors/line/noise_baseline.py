"""The noise of healthy instruments, by load.

A current's noise lies somewhere between constant and proportional to the current, so one level
will not do. Each band of load is learnt the first time the line dwells in it, and then frozen. No
band may exceed what proportional noise would make of any other, so a fault cannot climb in by way
of new bands.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.assumptions import QUIETEST_NOISE
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.monitoring.detectors.line.noise_readings import (
    CURRENTS,
    SERIES,
    Levels,
    standard_errors,
)

_BANDS_PER_OCTAVE = 3
_BAND_DEPTH = 0.7
"""How far below its mean a band's own squared currents reach."""

_LOWEST_A, _HIGHEST_A = 8.0, 8192.0
_USABLE_BLOCKS = 18

_SHAPE_REACH_BANDS = 2
"""Rounding gives small currents a shape of their own, so a shape holds only near its load."""

_VALUE, _ERROR_SQUARED, _SIGNAL, _KURTOSIS, _KURTOSIS_WEIGHT, _BLOCKS = range(6)


class Expectation(NamedTuple):
    """(SERIES,) variances at the present load."""

    typical: Floats
    highest: Floats


class _Summary(NamedTuple):
    bands: list[int]
    typical: Floats
    highest: Floats
    signals: Floats


@dataclass
class NoiseBaseline:
    blocks_wanted: int
    blocks: int = 0
    sums: list[tuple[int, Floats]] = field(default_factory=list)
    """For each band, (6, SERIES) sums over its blocks."""

    def __post_init__(self) -> None:
        self._bands = dict(self.sums)
        self._summary: _Summary | None = None
        self._shapes: dict[int, tuple[Floats, Floats] | None] = {}
        """What `shape` has given for each band, since anything was last learnt."""

    @property
    def progress(self) -> float:
        return min(1.0, self.blocks / self.blocks_wanted)

    def learn_levels(self, levels: Levels) -> None:
        self.blocks = min(self.blocks + 1, self.blocks_wanted)
        if (sums := self._open_band(levels)) is not None:
            sums[_VALUE] += levels.values
            sums[_ERROR_SQUARED] += standard_errors(levels, levels.values) ** 2
            sums[_SIGNAL] += levels.signals
            sums[_BLOCKS] += 1
            if sums[_BLOCKS, 0] % 6 == 0 or self.blocks < self.blocks_wanted:
                self._summary = None

    def learn_shape(self, levels: Levels, kurtoses: Floats, errors: Floats) -> None:
        if (sums := self._open_band(levels)) is not None:
            sums[_KURTOSIS, :8] += kurtoses / errors**2
            sums[_KURTOSIS_WEIGHT, :8] += errors**-2

    def _open_band(self, levels: Levels) -> Floats | None:
        band = _band(levels)
        if band not in self._bands:
            self.sums.append((band, self._bands.setdefault(band, np.zeros((6, SERIES)))))
        sums = self._bands[band]
        if sums[_BLOCKS, 0] >= self.blocks_wanted:
            return None
        self._shapes.clear()
        return sums

    def expectation(self, levels: Levels) -> Expectation:
        summary = self._summary = self._summary or self._summarise()
        band = _band(levels)
        distances = [abs(learnt - band) for learnt in summary.bands]
        expected = Expectation(np.empty(SERIES), np.empty(SERIES))
        _fill_expected(*summary[1:], distances.index(min(distances)), levels.signals, *expected)
        return expected

    def shape(self, levels: Levels) -> tuple[Floats, Floats] | None:
        """(8,) kurtoses near this load, and their standard errors."""
        if (band := _band(levels)) not in self._shapes:
            self._shapes[band] = self._shape_near(band)
        return self._shapes[band]

    def _shape_near(self, here: int) -> tuple[Floats, Floats] | None:
        for band in sorted(self._usable_bands(), key=lambda band: abs(band - here))[:1]:
            weights = self._bands[band][_KURTOSIS_WEIGHT, :8]
            if abs(band - here) <= _SHAPE_REACH_BANDS and weights.all():
                return self._bands[band][_KURTOSIS, :8] / weights, weights**-0.5
        return None

    def _usable_bands(self) -> list[int]:
        blocks = {band: sums[_BLOCKS, 0] for band, sums in self._bands.items()}
        enough = min(_USABLE_BLOCKS, max(blocks.values()))
        return [band for band in blocks if blocks[band] >= enough]

    def _summarise(self) -> _Summary:
        bands = self._usable_bands()
        sums = np.array([self._bands[band] for band in bands])
        blocks = sums[:, _BLOCKS]
        signals = np.maximum(sums[:, _SIGNAL] / blocks, _LOWEST_A**2)
        errors = np.sqrt(sums[:, _ERROR_SQUARED]) / blocks
        typical = np.maximum(
            sums[:, _VALUE] / blocks, np.maximum(errors, QUIETEST_NOISE**2 * signals)
        )
        return _Summary(bands, typical, typical + 2 * errors, signals)


@in_place_kernel
def _fill_expected(
    typical_by_band: Floats,
    highest_by_band: Floats,
    signals_by_band: Floats,
    nearest: int,
    signals: Floats,
    typical: Floats,
    highest: Floats,
) -> None:
    for n in range(SERIES):
        highest[n] = math.inf
        for band in range(len(highest_by_band)):
            growth = signals[n] / signals_by_band[band, n]
            highest[n] = min(highest[n], highest_by_band[band, n] * max(growth, 1.0))
        growth = signals[n] / signals_by_band[nearest, n]
        typical[n] = min(typical_by_band[nearest, n] * max(growth, _BAND_DEPTH), highest[n])


def _band(levels: Levels) -> int:
    amperes = min(max(math.sqrt(levels.signals[CURRENTS]), _LOWEST_A), _HIGHEST_A)
    return int(_BANDS_PER_OCTAVE * math.log2(amperes))
