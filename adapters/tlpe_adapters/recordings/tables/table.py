"""What every tabular format boils down to: columns of numbers, and which of them are phasors."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import FILLED_STAT, Batch, Channel, Drops, Layout, Station
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile

MAX_COLUMNS = 20_000
"""Room for 2,000 stations with two phasors, frequency and status each."""

MAX_UNPACKED_BYTES = 256 * 1024 * 1024
"""For the formats that cannot be read as they are unpacked."""

CHUNK_BYTES = 4 * 1024 * 1024

# Beyond the range in which a generator stays connected, a column holds something else.
_FREQUENCY_RANGE_HZ = (45.0, 66.0)

Floats: TypeAlias = NDArray[np.float64]


@lru_cache(maxsize=256)
def warn_once(message: str) -> None:
    """A file's start may be read more than once, but what was assumed is said only once."""
    logging.getLogger(__name__).warning("%s", message)


@dataclass(frozen=True)
class PhasorColumns:
    """Where a phasor stands, by column index, and its units. None means that nothing says."""

    station: str
    channel: Channel
    parts: tuple[int, int]
    """Magnitude and angle, or the real and imaginary parts."""
    scale: float | None = None
    """Volts or amperes for each unit of the file."""
    radians: bool | None = None
    rectangular: bool = False
    status: int | None = None
    frequency: int | None = None
    filled: int | None = None
    """The column in which an exporter marks the rows that it made up."""

    def phasors(self, values: Mapping[int, Floats]) -> NDArray[np.complex128]:
        first, second = (values[part] for part in self.parts)
        if self.rectangular:
            stored = first + 1j * second
        else:
            angle = second if self.radians else np.deg2rad(second)
            stored = np.where(first < 0, np.nan, first) * np.exp(1j * angle)
        return np.asarray(stored * (self.scale or 1.0), np.complex128)


@dataclass(frozen=True)
class Rows:
    """A run of rows in the file's order. Values are finite or NaN, by column index."""

    time_ns: NDArray[np.int64]
    values: Mapping[int, Floats]
    status: Mapping[int, NDArray[np.uint16]] = field(default_factory=dict)
    time_quality: NDArray[np.uint8] | None = None
    filled: Mapping[int, NDArray[np.bool_]] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    file: RecordingFile
    columns: Sequence[PhasorColumns]
    rows: Callable[[Drops], Iterator[Rows]]
    nominal_hz: float | None = None
    """None where only the measured frequency shows it."""
    names_are_given: bool = True
    """False where the station names are only column headings, which a lone line can do without."""
    times_are_rounded: bool = False
    """Whether times are known to be rounded to the nearest, rather than exact or cut short."""

    @cached_property
    def _by_station(self) -> dict[str, list[PhasorColumns]]:
        by_station: dict[str, list[PhasorColumns]] = {}
        for phasor in self.columns:
            by_station.setdefault(phasor.station, []).append(phasor)
        return by_station

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        return tuple(
            Station(name, number, tuple(phasor.channel for phasor in phasors))
            for number, (name, phasors) in enumerate(self._by_station.items(), start=1)
        )

    def batches(self, drops: Drops) -> Iterator[Batch]:
        """The rows as they stand in the file. The layout's rate is not known yet."""
        self.file.bytes_done = 0
        found = False
        for rows in self.rows(drops):
            if len(rows.time_ns):
                found = True
                yield self._batch(rows)
        self.file.bytes_done = self.file.size
        if not found:
            raise InputError(f"{self.file}: there are no rows of data. Export it again.")

    def _batch(self, rows: Rows) -> Batch:
        count = len(rows.time_ns)
        phasors = []
        stat = np.zeros((count, len(self.stations)), np.uint16)
        has_frequency = any(phasor.frequency is not None for phasor in self.columns)
        frequency_hz = np.full(stat.shape, np.nan) if has_frequency else None
        for index, of_station in enumerate(self._by_station.values()):
            for phasor in of_station:
                phasors.append(phasor.phasors(rows.values))
                if phasor.status is not None:
                    stat[:, index] |= rows.status[phasor.status]
                if phasor.filled is not None:
                    stat[rows.filled[phasor.filled], index] |= FILLED_STAT
                if frequency_hz is not None and phasor.frequency is not None:
                    frequency_hz[:, index] = _plausible_hz(rows.values[phasor.frequency])
        quality = np.zeros(count, np.uint8) if rows.time_quality is None else rows.time_quality
        layout = Layout(1, 0.0, self.stations)
        return Batch(layout, rows.time_ns, np.column_stack(phasors), stat, quality, frequency_hz)


def _plausible_hz(values: Floats) -> Floats:
    lowest_hz, highest_hz = _FREQUENCY_RANGE_HZ
    return np.where((values > lowest_hz) & (values < highest_hz), values, np.nan)
