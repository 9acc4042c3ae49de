"""Simulated frames as the batches that a phasor data concentrator would send."""

import numpy as np

from tlpe_adapters.batch import (
    LINE_STATIONS,
    THREE_PHASE_LINE_STATIONS,
    Batch,
    Channel,
    Layout,
    Station,
)
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation.meter import Frames
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.sequences import component

_STAT_ABSENT = 0x8000


def line_batch(samples: Samples, rate_fps: float) -> Batch:
    """One line's samples as a batch that needs no configuration."""
    phases, frequency_hz = samples.phases, samples.frequency_hz
    ends = LINE_STATIONS if phases is None else THREE_PHASE_LINE_STATIONS
    return _batch(
        Layout(1, rate_fps, ends),
        samples.time_s,
        samples.phasors if phases is None else phases.swapaxes(0, 1).reshape(12, -1),
        None if frequency_hz is None else np.array([frequency_hz] * 2),
    )


def sent_rows(frames: Frames, scenario: Scenario) -> Complexes:
    """Each channel's positive sequence in turn, or its phases A, B and C."""
    if not scenario.three_phase:
        return component(frames.phasors)
    return frames.phasors.swapaxes(0, 1).reshape(3 * frames.phasors.shape[1], -1)


class StreamMap:
    """Which of all the rows of phasors and frequencies each station sends, and under what names."""

    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self._rows: dict[str, dict[str, int]] = {}
        self._frequency_rows: dict[str, int] = {}
        self._stream_rows: list[tuple[list[int], list[int]]] = []

    def connect(
        self, station: str, name: str, first_row: int, three_phase: bool, frequency_row: int
    ) -> str | list[str]:
        """Add a channel whose name begins with V or I. Gives its `channel_form`."""
        self._frequency_rows.setdefault(station, frequency_row)
        for row, own in enumerate(_names(name, three_phase), start=first_row):
            self._rows.setdefault(station, {}).setdefault(own, row)
        return channel_form(station, name, three_phase)

    def deal(self, streams: int, scenario: Scenario) -> None:
        """Share the stations among streams, once all are connected."""
        stations = [
            Station(name, idcode, tuple(map(_channel, rows)), scenario.grid.nominal_hz)
            for idcode, (name, rows) in enumerate(self._rows.items(), start=1)
        ]
        for idcode, indices in enumerate(np.array_split(range(len(stations)), streams), start=1):
            own = tuple(stations[index] for index in indices)
            self.layouts.append(Layout(idcode, scenario.rate_fps, own))
            rows = [row for station in own for row in self._rows[station.name].values()]
            self._stream_rows.append((rows, [self._frequency_rows[s.name] for s in own]))

    def batches(
        self, time_s: Floats, phasors: Complexes, frequency_hz: Floats | None
    ) -> list[Batch]:
        """One for each stream. Lost frames are marked absent."""
        return [
            _batch(
                layout, time_s, phasors[rows], None if frequency_hz is None else frequency_hz[own]
            )
            for layout, (rows, own) in zip(self.layouts, self._stream_rows, strict=True)
        ]


def channel_form(station: str, name: str, three_phase: bool) -> str | list[str]:
    """A channel as a configuration names it."""
    labels = [f"{station}/{own}" for own in _names(name, three_phase)]
    return labels if three_phase else labels[0]


def _names(name: str, three_phase: bool) -> list[str]:
    return [name[0] + phase + name[1:] for phase in "ABC"] if three_phase else [name]


def _channel(name: str) -> Channel:
    return Channel(name, "voltage" if name.startswith("V") else "current")


def _batch(
    layout: Layout, time_s: Floats, phasors: Complexes, frequency_hz: Floats | None
) -> Batch:
    # Whole seconds go first: a float64 cannot hold Unix time in nanoseconds.
    seconds, fraction = np.divmod(time_s, 1.0)
    time_ns = seconds.astype(np.int64) * 10**9 + np.round(fraction * 1e6).astype(np.int64) * 1000
    first_channels = np.cumsum([0, *(len(station.channels) for station in layout.stations[:-1])])
    absent = np.isnan(phasors[first_channels].real.T)
    return Batch(
        layout,
        time_ns,
        np.ascontiguousarray(phasors.T),
        np.ascontiguousarray(absent * np.uint16(_STAT_ABSENT)),
        np.zeros(len(time_ns), np.uint8),
        None if frequency_hz is None else np.ascontiguousarray(frequency_hz.T),
    )
