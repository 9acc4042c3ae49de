"""Gathers values, which come one by one, late or never, into frames. The caller brings the time."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import (
    SECOND_NS,
    STANDARD_RATES_FPS,
    Batch,
    Drops,
    Layout,
    count_drops,
    nominal_hz_of,
)
from tlpe_adapters.c37118.decoder import TURN_S
from tlpe_adapters.frame_grid import frame_grid
from tlpe_adapters.sttp.completion import complete, three_phase_sets
from tlpe_adapters.sttp.devices import FIRST_PHASOR, FREQUENCY, STATUS, Device
from tlpe_adapters.sttp.quality import batch_of, without_bad

WAIT_S = 2.0
"""For the rest of a frame, by the clock or by the device's later stamps, whichever ends first."""
MAX_WAITING_VALUES = 2_000_000
"""Each device has its share, so that one cannot crowd out the others."""

_FRAMES_FOR_RATE = 10
_WAIT_FOR_RATE_S = 10.0
_USUAL_RATE_FPS = 30
_REMEMBERED_S = 10
"""For so long, a value is known to belong to a frame that has gone."""

_TICK_NS = 100
_UNIX_EPOCH_TICKS = 621_355_968_000_000_000
_WITHOUT_LEAP_SECOND_FLAGS = (1 << 62) - 1
_LAST_NS = ((1 << 32) - 1) * SECOND_NS
"""As in C37.118, which `record` and `publish` write."""


@dataclass(slots=True)
class _Frame:
    ticks: int
    begun_s: float
    values: list[float | None]
    flags: list[int]
    lacking: int
    is_repeat: bool
    """Whether an earlier frame had its stamp. If it fills up, the clock has gone back or the frame
    was sent twice, which is for alignment to judge. Otherwise its values were just late."""

    @property
    def time_ns(self) -> int:
        return ((self.ticks & _WITHOUT_LEAP_SECOND_FLAGS) - _UNIX_EPOCH_TICKS) * _TICK_NS


class _Stream:
    """One device's frames, in the order in which they were begun."""

    def __init__(self, device: Device, places: list[int], capacity: int, drops: Drops) -> None:
        self._device, self._places, self._capacity, self._drops = device, places, capacity, drops
        self._waiting: deque[_Frame] = deque()
        self._open: dict[int, _Frame] = {}
        self._recent_ticks: dict[int, None] = {}
        self._refused_ticks: int | None = None
        self._layout: Layout | None = None
        self._status = 0.0
        self._sets = three_phase_sets(device.station.channels)
        self._last: _Frame | None = None

    def add(self, ticks: int, column: int, value: float, flags: int, now_s: float) -> None:
        frame = self._open.get(ticks) or self._begin(ticks, now_s)
        if frame is None:
            return
        if frame.values[column] is not None:
            self._drops["repeated_value"] += 1
            return
        frame.values[column], frame.flags[column] = value, flags
        frame.lacking -= 1
        if not frame.lacking:
            del self._open[ticks]

    def take_turn(self, now_s: float) -> Batch | None:
        """The oldest frames that are whole or have waited long enough."""
        layout = self._layout = self._layout or self._first_layout(now_s)
        if layout is None:
            return None
        frames: list[_Frame] = []
        while len(frames) < TURN_S * layout.rate_fps and self._first_is_due(now_s):
            frame = self._waiting.popleft()
            if frame.lacking:
                del self._open[frame.ticks]
            if frame.lacking and frame.is_repeat:
                self._drops["late_value"] += 1
            elif not 0 <= frame.time_ns < _LAST_NS:
                self._drops["bad_timestamp"] += 1
            else:
                frames.append(frame)
        while len(self._recent_ticks) > len(self._waiting) + _REMEMBERED_S * layout.rate_fps:
            del self._recent_ticks[next(iter(self._recent_ticks))]
        return self._batch(layout, frames) if frames else None

    def _begin(self, ticks: int, now_s: float) -> _Frame | None:
        if len(self._waiting) >= self._capacity:
            self._drops["overflow"] += ticks != self._refused_ticks
            self._refused_ticks = ticks
            return None
        width = len(self._places)
        frame = _Frame(
            ticks, now_s, [None] * width, [0] * width, width, ticks in self._recent_ticks
        )
        self._open[ticks], self._recent_ticks[ticks] = frame, None
        self._waiting.append(frame)
        return frame

    def _first_is_due(self, now_s: float) -> bool:
        if not self._waiting:
            return False
        first, last = self._waiting[0], self._waiting[-1]
        return (
            not first.lacking
            or now_s - first.begun_s > WAIT_S
            or last.time_ns - first.time_ns > WAIT_S * SECOND_NS
        )

    def _first_layout(self, now_s: float) -> Layout | None:
        """The stamps give the rate: metadata may have none, or a default that nobody changed."""
        frames = self._waiting
        if not frames or (
            len(frames) < _FRAMES_FOR_RATE and now_s - frames[0].begun_s < _WAIT_FOR_RATE_S
        ):
            return None
        time_ns = np.unique([f.time_ns for f in frames if 0 <= f.time_ns < _LAST_NS])
        measured = frame_grid(time_ns).rate_fps if len(time_ns) >= _FRAMES_FOR_RATE else None
        rates = (measured, self._device.stated_rate_fps)
        rate_fps = next((r for r in rates if r and r in STANDARD_RATES_FPS), _USUAL_RATE_FPS)
        frequency_hz = self._spread([frame.values for frame in frames], np.nan)[:, FREQUENCY]
        station = replace(self._device.station, nominal_hz=nominal_hz_of(frequency_hz, rate_fps))
        return Layout(station.idcode, float(rate_fps), (station,))

    def _batch(self, layout: Layout, frames: Sequence[_Frame]) -> Batch:
        values = self._spread([frame.values for frame in frames], np.nan)
        flags = self._spread([frame.flags for frame in frames], 0)
        # A status that is lost, or sent only when it changes, is the one before.
        statuses = values[:, STATUS].tolist()
        for row, status in enumerate(statuses):
            statuses[row] = self._status = status if 0 <= status < 1 << 32 else self._status
        values[:, STATUS] = statuses
        time_ns = np.array([frame.time_ns for frame in frames])
        gained = self._complete(values, flags, frames, layout.rate_fps)
        count_drops(self._drops, "missing_value", gained.sum())
        self._last = frames[-1]
        return batch_of(layout, time_ns, values, flags, self._device.sends_stat, gained > 0)

    def _complete(
        self,
        values: NDArray[np.float64],
        flags: NDArray[np.int64],
        frames: Sequence[_Frame],
        rate_fps: float,
    ) -> NDArray[np.intp]:
        """Only from good values that really came, so a phase that stays away stays absent."""
        if not (len(self._sets) and any(frame.lacking for frame in frames)):
            return np.zeros(len(frames), np.intp)
        last = self._last or frames[0]
        good = without_bad(values, flags)
        first = without_bad(self._spread([last.values], np.nan), self._spread([last.flags], 0))
        before = np.vstack([first, good[:-1]])
        periods = np.diff([frame.time_ns for frame in (last, *frames)]) * (rate_fps / SECOND_NS)
        before[np.abs(periods - 1) > 0.5] = np.nan
        complete(good, before, self._sets)
        is_gained = np.isnan(values) & (flags == 0) & ~np.isnan(good)
        values[is_gained] = good[is_gained]
        return np.asarray(is_gained.sum(axis=1))

    def _spread(self, rows: Sequence[Sequence[float | None]], blank: float) -> Any:
        """(frames, places), of which only those subscribed to have values."""
        table = np.full((len(rows), FIRST_PHASOR + 2 * len(self._device.station.channels)), blank)
        table[:, self._places] = np.array(rows, table.dtype)
        return table


class Assembler:
    def __init__(self, devices: Sequence[Device], granted: Collection[int], drops: Drops) -> None:
        """`granted` are the GUIDs of the signals that the publisher has agreed to send."""
        self.heard_at_s = -math.inf
        self._streams: list[_Stream] = []
        self._routes: dict[int, tuple[_Stream, int]] = {}
        sent = [[s for s in device.signals if s.guid in granted] for device in devices]
        capacity = max(_FRAMES_FOR_RATE, MAX_WAITING_VALUES // max(1, sum(map(len, sent))))
        for device, signals in zip(devices, sent, strict=True):
            if any(signal.place >= FIRST_PHASOR for signal in signals):
                stream = _Stream(device, [signal.place for signal in signals], capacity, drops)
                self._streams.append(stream)
                self._routes |= {s.guid: (stream, column) for column, s in enumerate(signals)}

    @property
    def expects_phasors(self) -> bool:
        return bool(self._streams)

    def add(self, measurements: Iterable[Any], now_s: float) -> None:
        """They are sttpapi's. Those of signals that we did not want are passed over."""
        for each in measurements:
            if route := self._routes.get(each.signalid.int):
                stream, column = route
                stream.add(int(each.timestamp), column, float(each.value), int(each.flags), now_s)
                self.heard_at_s = now_s

    def take(self, now_s: float) -> list[Batch]:
        """The streams take turns. With an infinite `now_s`, nothing is left waiting."""
        batches: list[Batch] = []
        while turns := [batch for stream in self._streams if (batch := stream.take_turn(now_s))]:
            batches += turns
        return batches
