"""The one shape in which every socket and file delivers phasors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

SECOND_NS = 1_000_000_000

STANDARD_RATES_FPS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)

FILLED_STAT = 0x8200
"""The STAT word of a row that an exporter made up: absent data inserted, and data modified."""

Drops: TypeAlias = Counter[str]
"""Frames or rows that were skipped, by reason. Reasons are fixed words, never text from input."""


def count_drops(drops: Drops, reason: str, count: int | np.integer) -> None:
    """A reason is listed only once something has been dropped for it."""
    if count:
        drops[reason] += int(count)


Component: TypeAlias = Literal["zero", "positive", "negative", "a", "b", "c"]


def stated_components(components: list[Component | None]) -> list[Component | None]:
    """A sender that does not know them gives every phasor the same, which then says nothing."""
    return components if len(set(components)) > 1 else [None] * len(components)


def nominal_hz_of(
    measured_hz: NDArray[np.float64], rate_fps: float, stated_hz: float | None = None
) -> float:
    """As measured, or else as stated, or else by the frame rates that only 50 Hz systems use."""
    if len(readings_hz := measured_hz[measured_hz > 0]):
        return 50.0 if np.median(readings_hz) < 55 else 60.0
    return stated_hz or (50.0 if rate_fps in (25, 50, 100, 200) else 60.0)


@dataclass(frozen=True)
class Channel:
    name: str
    kind: Literal["voltage", "current"]
    component: Component | None = None
    """Which sequence or phase it is, where its source says so."""


@dataclass(frozen=True)
class Station:
    name: str
    idcode: int
    channels: tuple[Channel, ...]
    nominal_hz: float = 60.0


@dataclass(frozen=True)
class Layout:
    """What a stream carries. Its batches share one Layout object until the stream changes."""

    idcode: int
    rate_fps: float
    stations: tuple[Station, ...]
    short_names: tuple[str, ...] = field(default=(), compare=False)
    """`channel_names` as the device's CFG-2 spells them, if its CFG-3 spells them otherwise."""

    @property
    def channel_names(self) -> tuple[str, ...]:
        """Each phasor's "STATION/CHANNEL"."""
        return tuple(f"{s.name}/{channel.name}" for s in self.stations for channel in s.channels)


@dataclass(frozen=True)
class Batch:
    """Frames of one stream, in order of arrival."""

    layout: Layout
    time_ns: NDArray[np.int64]
    """(frames,) Unix time, or time from the recording's own zero where it has no dates."""
    phasors: NDArray[np.complex128]
    """(frames, channels) rms volts and amperes, station after station; NaN where absent."""
    stat: NDArray[np.uint16]
    """(frames, stations) the C37.118 STAT word; 0 where the format has none."""
    time_quality: NDArray[np.uint8]
    """(frames,) the C37.118 time quality byte; 0 where the format has none."""
    frequency_hz: NDArray[np.float64] | None = None
    """(frames, stations) as each station measures it; NaN where absent."""

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """The frames of several batches of one layout, in turn."""
        has_frequency = any(batch.frequency_hz is not None for batch in batches)
        return cls(
            batches[-1].layout,
            np.concatenate([batch.time_ns for batch in batches]),
            np.concatenate([batch.phasors for batch in batches]),
            np.concatenate([batch.stat for batch in batches]),
            np.concatenate([batch.time_quality for batch in batches]),
            np.concatenate([batch.frequency_or_nan() for batch in batches])
            if has_frequency
            else None,
        )

    def frequency_or_nan(self) -> NDArray[np.float64]:
        return np.full(self.stat.shape, np.nan) if self.frequency_hz is None else self.frequency_hz

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, frames: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Batch":
        return Batch(
            self.layout,
            self.time_ns[frames],
            self.phasors[frames],
            self.stat[frames],
            self.time_quality[frames],
            None if self.frequency_hz is None else self.frequency_hz[frames],
        )


LINE_STATIONS = (
    Station("FROM", 1, (Channel("V", "voltage"), Channel("I", "current"))),
    Station("TO", 2, (Channel("V", "voltage"), Channel("I", "current"))),
)
"""The stations of a recording that holds exactly one line, and so needs no configuration."""

_PHASE_CHANNELS = (
    *(Channel(f"V{phase}", "voltage") for phase in "ABC"),
    *(Channel(f"I{phase}", "current") for phase in "ABC"),
)
THREE_PHASE_LINE_STATIONS = (Station("FROM", 1, _PHASE_CHANNELS), Station("TO", 2, _PHASE_CHANNELS))
"""Likewise, where the recording holds the three phases."""
