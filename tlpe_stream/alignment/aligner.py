"""Takes the batches of every stream, and hands each track's sink its segments."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Drops, Layout
from tlpe_stream.alignment.cells import file_frames
from tlpe_stream.alignment.clock_comparison import ChannelClock, ClockComparison
from tlpe_stream.alignment.grid import why_unusable
from tlpe_stream.alignment.lanes import lanes_by_phasor
from tlpe_stream.alignment.line_track import LineTrack
from tlpe_stream.alignment.routing import PLAIN_CHANNELS, Address, Catalogue, addresses
from tlpe_stream.alignment.screening import Flag, station_flags
from tlpe_stream.alignment.slots import Binding, SlotTable
from tlpe_stream.alignment.stream import Stream
from tlpe_stream.alignment.stream_clock import Run, reordering_s
from tlpe_stream.alignment.track import Sink, Track
from tlpe_stream.config import ChannelConfig, LineConfig

MAX_STREAMS = 10_000
# A stream is silent after this many times the wait for a frame out of order: 20 s at most rates.
_SILENT_WAITS = 10
_NO_FREQUENCY = np.empty((0, 0))


class Aligner:
    def __init__(self) -> None:
        self.stream_drops: dict[str, Drops] = defaultdict(Counter)
        """Frames dropped before they reached any line, by source."""
        self.clocks = ClockComparison()
        self._clock_changes = 0
        self.table = SlotTable.empty([])
        self.tracks: list[Track] = []
        self._unnamed: list[LineTrack] = []
        """Those whose lines have no `from` and `to`."""
        self._streams: dict[tuple[str, int], Stream] = {}
        self._unusable_rate: str | None = None
        self._wanted: dict[Address, list[tuple[int, int]]] = {}
        self._feeds: list[list[list[Stream]]] = []
        self._catalogue: Catalogue | None = None
        self._lane_ranges = np.zeros((2, 0, 4), np.int64)

    def new_track(self, line: LineConfig, sink: Sink) -> LineTrack:
        return LineTrack(line, sink, self._why_not_found)

    def new_bus_track(self, channels: Sequence[ChannelConfig], sink: Sink) -> Track:
        """Its segments have a row for each phasor of each channel, in turn."""
        return Track(lanes_by_phasor(channels), sink, self._why_not_found)

    def set_tracks(self, tracks: Sequence[Track]) -> None:
        """Follow these from now on. Those followed before keep their waiting frames."""
        line_tracks = [track for track in tracks if isinstance(track, LineTrack)]
        lines = {track.line.name: track.line for track in line_tracks}
        self._unnamed = [track for track in line_tracks if not track.line.names_its_channels]
        for line_track in self._unnamed:
            line_track.take_channels(self._channels_for(line_track, tracks))
        for line_track in line_tracks:
            line_track.meet(lines)
        self.table, self.tracks = SlotTable.empty([len(t.lanes) for t in tracks]), list(tracks)
        self._feeds = [[[] for _ in track.lanes] for track in tracks]
        self._wanted = defaultdict(list)
        self._lane_ranges = np.zeros((2, len(tracks), 4), np.int64)
        for row, track in enumerate(tracks):
            track.move_to(self.table, row)
            for place, lane in enumerate(track.lanes):
                self._wanted[addresses(lane.channel)[0]].append((row, place))
            ranges = (range(4), range(1, 5)) if track.needs_all_lanes else ([0], [track.own_lanes])
            self._lane_ranges[:, row] = self.table.first_lane[row] + np.array(ranges)
        for stream in self._streams.values():
            stream.rows = stream.rows[:0]
            if stream.is_routed:
                self._route(stream)
        self._connect(range(len(tracks)))
        self._shun_wrong_clocks()

    def _channels_for(self, unnamed: LineTrack, tracks: Sequence[Track]) -> Sequence[ChannelConfig]:
        """One stream's: the plain form's, or else its present ones, or else no other line's."""
        others = (t for t in tracks if isinstance(t, LineTrack) and t.line.names_its_channels)
        taken = {channel.key for track in others for channel in track.channels[1::2]}
        offers = []
        for directory in (stream.directory for stream in self._streams.values()):
            channels = directory.line_channels
            if channels and channels in PLAIN_CHANNELS:
                return channels
            if channels and taken.isdisjoint(channel.key for channel in channels):
                is_present = all(map(directory.find, unnamed.channels))
                offers.append(unnamed.channels if is_present else channels)
        return offers[0] if offers and unnamed.channels not in offers else unnamed.channels

    def progress(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Two (tracks, 4) marks, which change as frames come, and as good values do.

        A line has one for each channel. Another track's four all change when any lane moves.
        """
        first, stop = self._lane_ranges
        frames, values = (
            np.concatenate([[0], counts.cumsum()])
            for counts in (self.table.newest_slot, self.table.good_values)
        )
        return frames[stop] - frames[first], values[stop] - values[first]

    def keep_sources(self, names: set[str]) -> None:
        """Forget the streams of every other source."""
        for key in [key for key in self._streams if key[0] not in names]:
            self._forget(key)
        for name in self.stream_drops.keys() - names:
            del self.stream_drops[name]

    def forget_superseded_streams(self, now_s: float) -> None:
        """Drop silent streams whose channels all come by others, so that no line waits for them."""
        for stream in self._streams.values():
            if stream.has_spoken:
                stream.has_spoken, stream.heard_at_s = False, now_s
        for key, stream in list(self._streams.items()):
            if now_s - stream.heard_at_s > _SILENT_WAITS * reordering_s(stream.grid.rate_fps):
                lanes = (self._feeds[binding.row][binding.place] for binding in stream.carried)
                are_live = (any(s.heard_at_s == now_s for s in feeds) for feeds in lanes)
                if stream.carried and all(are_live):
                    self._forget(key)

    def ingest(self, source: str, batch: Batch) -> None:
        key, layout = (source, batch.layout.idcode), batch.layout
        stream = self._streams.get(key)
        if stream is None or not stream.has_layout(layout):
            if reason := why_unusable(layout.rate_fps):
                self._unusable_rate = reason
                self.stream_drops[source]["unusable_rate"] += len(batch)
                return
            if stream is None and len(self._streams) >= MAX_STREAMS:
                self.stream_drops[source]["too_many_streams"] += len(batch)
                return
            stream = self._replace_stream(key, layout)
            if self._unnamed and stream.directory.line_channels:
                self.set_tracks(self.tracks)
        stream.layout, stream.has_spoken = layout, True
        for run in stream.clock.admit(batch):
            self._file(stream, run)

    def awaits_a_new_stream(self, track: Track) -> bool:
        """Whether a channel that it lacks is in a stream with too few frames to be accepted yet."""
        return any(self._is_in_a_new_stream(track.lanes[lane].channel) for lane in track.missing())

    def clock_errors(self, track: Track) -> list[ChannelClock]:
        """For its channels' streams. Empty while some have yet to be compared and none is wrong."""
        clocks, verdicts, is_whole = [], self.clocks.verdicts, True
        for lane, streams in enumerate(self._feeds[track.row][: track.own_lanes]):
            for stream in streams:
                station, error = (
                    stream.station_of(track.lanes[lane].channel),
                    verdicts.get(stream.key),
                )
                clocks.append(ChannelClock(track.channel_of(lane), station, error))
                is_whole &= stream.key in verdicts
        return clocks if is_whole or any(clock.error for clock in clocks) else []

    def release_pending(self, row: int) -> None:
        """Judge the pending frames of a track's streams now, because its feed has paused."""
        for stream in dict.fromkeys(stream for feeds in self._feeds[row] for stream in feeds):
            self._release(stream)

    def finish(self) -> None:
        """Pass on all that is left of a recording."""
        for stream in self._streams.values():
            self._release(stream)
            stream.clock.discard_pending()
        for track in self.tracks:
            track.flush(is_final=True)

    def _forget(self, key: tuple[str, int]) -> None:
        stream = self._streams.pop(key)
        self._unroute(stream)
        self._connect(stream.rows.tolist())
        self.clocks.forget(key)

    def _is_wrong(self, stream: Stream) -> bool:
        return self.clocks.verdicts.get(stream.key) is not None

    def _shun_wrong_clocks(self) -> None:
        """A track that can do without such a stream does, or its stamps would set the track's."""
        self._clock_changes = self.clocks.changes
        for stream in self._streams.values():
            rows = stream.rows.tolist() if self._is_wrong(stream) else []
            shunning = {row for row in rows if self._has_right_clocks(row)}
            if shunning != (earlier := stream.shunned_by):
                stream.feed_all_but(shunning)
                for row in shunning - earlier:
                    self.tracks[row].start_over()

    def _has_right_clocks(self, row: int) -> bool:
        track = self.tracks[row]
        lanes = (
            not all(map(self._is_wrong, feeds)) for feeds in self._feeds[row][: track.own_lanes]
        )
        return all(lanes) if track.needs_all_lanes else any(lanes)

    def _release(self, stream: Stream) -> None:
        for run in stream.clock.release():
            self._file(stream, run)

    def _replace_stream(self, key: tuple[str, int], layout: Layout) -> Stream:
        stream = Stream(key, layout, self.stream_drops[key[0]])
        if earlier := self._streams.get(key):
            self._release(earlier)
            earlier.clock.discard_pending()
            self._unroute(earlier)
            stream.clock.continue_from(earlier.clock)
            stream.newest_s, stream.rows = earlier.newest_s, earlier.rows
        self._streams[key], self._catalogue = stream, None
        return stream

    def _route(self, stream: Stream) -> None:
        bindings = stream.carried = []
        for address in stream.directory.positions:
            for row, place in self._wanted.get(address, ()):
                track = self.tracks[row]
                lane = track.lanes[place]
                if positions := stream.directory.find(lane.channel):
                    bindings.append(Binding(row, place, lane, place < track.own_lanes, positions))
                    self._feeds[row][place].append(stream)
                    if place == 0:
                        track.station_nominal_hz = positions[0].nominal_hz
        stream.feed_all_but(set())
        stream.rows, stream.is_routed = np.unique(stream.bindings.row), True
        if not bindings:
            self.clocks.forget(stream.key)
        elif self._is_wrong(stream):
            self._clock_changes = -1

    def _unroute(self, stream: Stream) -> None:
        self._catalogue = None
        for binding in stream.carried:
            self._feeds[binding.row][binding.place].remove(stream)

    def _connect(self, rows: Sequence[int]) -> None:
        for row in rows:
            self.tracks[row].connect([tuple(feeds) for feeds in self._feeds[row]])

    def _file(self, stream: Stream, run: Run) -> None:
        reached_s, start_s = stream.newest_s, float(run.time_s[0])
        if not stream.is_routed or stream.grid != stream.clock.grid:
            rows_before = stream.rows
            stream.grid, stream.newest_s = stream.clock.grid, max(reached_s, start_s)
            if not stream.is_routed:
                self._route(stream)
            self._connect(np.union1d(rows_before, stream.rows).tolist())
        if stream.carried:
            station, span_s = stream.layout.stations[0].name, len(run.time_s) / stream.grid.rate_fps
            self.clocks.note(stream.key, station, float(run.time_s[-1]), span_s)
        if self._clock_changes != self.clocks.changes:
            self._shun_wrong_clocks()
        if run.went_back:
            stream.newest_s = start_s
            for row in stream.paced_rows:
                self.tracks[row].follow_clock_back(reached_s - start_s)
        if len(stream.bindings.row):
            self._fill_table(stream, run)
        stream.newest_s = max(stream.newest_s, float(run.time_s.max()))

    def _fill_table(self, stream: Stream, run: Run) -> None:
        table, rows, paced = self.table, stream.rows, stream.paced_rows
        phasors = np.require(run.batch.phasors, np.complex128, ["C", "W"])
        flags = np.ascontiguousarray(station_flags(run.batch))
        if (squeezed := stream.stamps.review(run.batch.time_ns)) is not None:
            flags[squeezed] = Flag.UNSYNCHRONISED
        frequency_hz = _NO_FREQUENCY
        if run.batch.frequency_hz is not None:
            frequency_hz = np.require(run.batch.frequency_hz, np.float64, ["C", "W"])
        reached_s = np.maximum.accumulate(run.time_s)
        start = 0
        while start < len(reached_s):
            stream.newest_s = max(stream.newest_s, reached_s[start])
            for row in paced[table.full_at_s[paced] <= reached_s[start]]:
                self.tracks[row].make_room(reached_s[start])
            full_at_s = table.full_at_s[paced].min(initial=np.inf)
            part = slice(start, np.searchsorted(reached_s, full_at_s))
            file_frames(
                table, stream.bindings, run.time_s[part], run.repeats[part],
                phasors[part], flags[part], frequency_hz[part],
            )  # fmt: skip
            start = part.stop
            stream.newest_s = max(stream.newest_s, reached_s[start - 1])
            for row in rows[table.reached_slot[rows] >= table.ready_slot[rows]]:
                self.tracks[row].take_ready()

    def _is_in_a_new_stream(self, channel: ChannelConfig) -> bool:
        return any(not s.is_routed and s.directory.find(channel) for s in self._streams.values())

    def _why_not_found(self, channel: ChannelConfig) -> str:
        streams = self._streams.values()
        if not any(stream.directory.positions for stream in streams):
            silence = "no phasors have come from any source. Check its address and the network"
            return self._unusable_rate or silence
        if self._is_in_a_new_stream(channel):
            return f'the stream of "{channel.label}" has sent too few frames. Check its source'
        self._catalogue = self._catalogue or Catalogue(stream.directory for stream in streams)
        reason = self._catalogue.why_not_found(channel)
        return (
            f"{reason}; in a stream left out, {rate}" if (rate := self._unusable_rate) else reason
        )
