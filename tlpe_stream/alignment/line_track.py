"""A line's track: its slots become screened samples, and it says why there are none."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters import squeezed_stamps
from tlpe_stream.alignment.grid import Grid, Segment
from tlpe_stream.alignment.holding import HoldScreen
from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.alignment.neighbours import Neighbour
from tlpe_stream.alignment.realignment import CHANNEL_ROWS, Realigner
from tlpe_stream.alignment.screening import EXPLANATIONS, OutageScreen
from tlpe_stream.alignment.stream_clock import reordering_s
from tlpe_stream.alignment.sums import Sums
from tlpe_stream.alignment.track import Explain, Feed, Sink, Track
from tlpe_stream.alignment.zeros import combine_phases, drop_zeros
from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import ENDS, PLACES, V_FROM, V_TO, stand_in_place
from tlpe_stream.estimation.sequences.delta import to_delta_form

_FREQUENCY_RANKS = {V_FROM: 2, V_TO: 1}
_OF_ONE_CHANNEL = ("absent", "zero", "held", "unsynchronised", "invalid")


class LineTrack(Track):
    """Works on rows of: the frequency, four channels, any phases, the further terms of sums, and
    then the neighbours' lanes.
    """

    needs_all_lanes = True

    def __init__(self, line: LineConfig, sink: Sink, why_not_found: Explain) -> None:
        self.line = line
        self._begin(line.channels, sink, why_not_found)

    def _begin(self, channels: Sequence[ChannelConfig], sink: Sink, why_not_found: Explain) -> None:
        self.channels = channels
        self._stand_in = stand_in_place(self.line.unmetered_end)
        self._has_phases = not self._stand_in and all(channel.has_phases for channel in channels)
        read = [_reversed(c) if place == self._stand_in else c for place, c in enumerate(channels)]
        rows = [
            Lane(channel, phase, place in _FREQUENCY_RANKS, _rank(place, phase))
            for phase in (channels[0].phase_order if self._has_phases else [None])
            for place, channel in enumerate(read)
        ]
        self._sums = Sums(rows)
        super().__init__(self._sums.lanes, sink, why_not_found)
        self._first_lane_row = 5 if self._has_phases else 1
        self._own_rows = self._first_lane_row + len(rows)
        self._neighbours: list[Neighbour] = []
        self._outages = OutageScreen()
        self._holds = HoldScreen(self._own_rows - 1 + len(self._sums.rows))
        self._realigner: Realigner | None = None
        self._zero_frames = np.zeros(len(rows), np.int64)
        self._measured_nominal_hz: float | None = None
        self._last_lacking: list[int] = []
        """The lanes that had no value in the latest segment without a sample."""

    def take_channels(self, channels: Sequence[ChannelConfig]) -> None:
        """For a line that names none, and so is that of some stream."""
        channels = tuple(channel.rotating(self.line.rotation) for channel in channels)
        if channels != self.channels:
            self.flush()
            drops = self.drops
            self._begin(channels, self._sink, self.why_not_found)
            self.drops = drops

    def meet(self, lines: Mapping[str, LineConfig]) -> None:
        """Find the coupled circuits among all the lines that are followed."""
        known = {n.circuit.fingerprint: n for n in self._neighbours if n.circuit}
        circuits = [lines.get(name) for name in self.line.coupled_with]
        self._neighbours = [
            known.get(circuit.fingerprint if circuit else "") or Neighbour(self.line, circuit)
            for circuit in circuits
        ]
        self.lanes[self.own_lanes :] = [lane for n in self._neighbours for lane in n.lanes]

    def connect(self, feeds: Sequence[Sequence[Feed]]) -> None:
        before = self.grid, self._split_lanes()
        super().connect(feeds)
        if self.grid and any(self._own_feeds) and (self.grid, self._split_lanes()) != before:
            split = self._split_lanes()
            rows = np.array([False, *split[:4], *(split[:12] if self._has_phases else [])])
            self._realigner = Realigner(self.grid, rows) if rows.any() else None

    def channel_of(self, lane: int) -> int:
        place = self._sums.row_of(lane) % 4
        return (place + 2) % 4 if place == self._stand_in else place

    def _split_lanes(self) -> list[bool]:
        """Whether each lane comes only by streams that lack the from end's voltage."""
        leading = {id(feed) for feed in self._feeds[V_FROM]}
        return [bool(feeds) and leading.isdisjoint(map(id, feeds)) for feeds in self._own_feeds]

    def _suspect_clock(self, step_slots: int) -> None:
        if self._realigner:
            self._realigner.suspect(step_slots)

    def _segment(self, grid: Grid, first_slot: int, slots: int) -> Segment:
        rows = np.empty((self._first_lane_row + len(self.lanes), slots), np.complex64)
        has_frequency = self._table.read_frequency(self.row, rows[0])
        drops = self._table.take(self.row, self.own_lanes, rows[self._first_lane_row :])
        drops.update(self._table.collect_refusals(self.row))
        own, theirs = rows[: self._own_rows], rows[self._first_lane_row + self.own_lanes :]
        lanes, second = own[self._first_lane_row :], grid.slots_in(1.0)
        summed = self._sums.add_up(rows[self._first_lane_row :], second)
        drops["zero"] += (summed.lost if summed else 0) + drop_zeros(
            lanes, self._zero_frames, second
        )
        if self._has_phases:
            combine_phases(lanes, own[CHANNEL_ROWS])
        through_siemens = summed.over(own[CHANNEL_ROWS]) if summed else None
        if self._realigner:
            own, drops["misaligned"] = self._realigner.review(own, drops["conflict"])
            if self._realigner.shift_slots:  # it is unknown whose clock they go by
                theirs[:] = np.nan
        phasors = own[CHANNEL_ROWS]
        phases = own[5:].reshape(3, 4, slots) if self._has_phases else None
        end_s, left_a = grid.time_s(first_slot + slots), summed.left_a if summed else 0.0
        usable = self._outages.is_live(self.line, phasors, phases, left_a, end_s)
        outage_stop_slot = None
        if not usable.all():
            dead = np.flatnonzero(~usable & ~np.isnan(phasors.sum(axis=0)))
            drops["de_energised"] = len(dead)
            if len(dead) >= grid.slots_in(1.0):
                outage_stop_slot = first_slot + int(dead[-1]) + 1
            if not usable.any() and np.isfinite(lanes).any():
                lacking = np.flatnonzero(np.isnan(lanes).all(axis=1)).tolist()
                self._last_lacking = [lane for lane in lacking if lane != self._stand_in]
        watched = np.vstack([own[1:], summed.summands]) if summed else own[1:]
        if self._stand_in:  # that end is held when its voltage alone is
            watched = watched.copy()
            watched[self._stand_in] = watched[self._stand_in - 1]
        drops["held"] += self._holds.drop_held(watched, usable)
        self._count(+drops)
        frequency_hz = self._plausible_frequency(own[0], usable) if has_frequency else None
        delta_phases = None if phases is None else self._in_delta_form(phases)
        return Segment(
            grid,
            first_slot,
            phasors,
            usable,
            outage_stop_slot,
            self._nominal_hz,
            frequency_hz,
            phases if delta_phases is None else None,
            *self._neighbours_currents(phasors, theirs),
            delta_phases,
            through_siemens,
        )

    def _in_delta_form(self, phases: NDArray[np.complex64]) -> NDArray[np.complex64] | None:
        """None unless the VTs of an end are in delta."""
        shifts_deg = {k: self.channels[k].delta_shift_deg for k in (V_FROM, V_TO)}
        if not any(shifts_deg.values()):
            return None
        converted = phases.copy()
        for channel, shift_deg in shifts_deg.items():
            converted[:, channel] = to_delta_form(shift_deg) @ phases[:, channel]
        return converted

    @property
    def _nominal_hz(self) -> float:
        return self.line.nominal_hz or self._measured_nominal_hz or self.station_nominal_hz

    def _plausible_frequency(
        self, row: NDArray[np.complex64], usable: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        hertz = row.real.astype(np.float64)
        if not self._measured_nominal_hz:
            for nominal_hz in assumptions.NOMINAL_HZ:
                if 2 * np.count_nonzero(_is_near(hertz[usable], nominal_hz)) > usable.sum():
                    self._measured_nominal_hz = nominal_hz
        hertz[~_is_near(hertz, self._nominal_hz)] = np.nan
        return hertz

    def _neighbours_currents(
        self, phasors: NDArray[np.complex64], theirs: NDArray[np.complex64]
    ) -> tuple[NDArray[np.complex64] | None, NDArray[np.complex64] | None]:
        """In positive sequence, and for a line with phases in zero sequence too."""
        if not self._neighbours:
            return None, None
        currents = []
        for neighbour in self._neighbours:
            currents.append(neighbour.currents(phasors, theirs[: len(neighbour.lanes)]))
            theirs = theirs[len(neighbour.lanes) :]
        positive, zero = np.stack(currents, axis=1)
        return positive, zero if self._has_phases else None

    def why_no_samples(self) -> str:
        """The likeliest reason why nothing usable has come lately, with what to check."""
        if lacking := self.missing():
            channels = (self.lanes[lane].channel for lane in lacking)
            return "; ".join(dict.fromkeys(map(self.why_not_found, dict.fromkeys(channels))))
        self._count(self._table.collect_refusals(self.row))
        if squeezed := self._why_stamps_are_wrong():
            return squeezed
        drops = self._drops_since_usable
        faults = [r for r, _ in drops.most_common() if r not in ("late", "duplicate", "off_grid")]
        if faults and faults[0] != "unpaired":
            return self._explained(faults[0])
        return self._why_apart() or (
            EXPLANATIONS[drops.most_common(1)[0][0]]
            if drops
            else "no frames are coming. Check the source and the network"
        )

    def why_few_samples(self) -> str | None:
        """What to check, if faulty values have cost the line most of its samples."""
        if squeezed := self._why_stamps_are_wrong():
            return f"The last samples were left out: {squeezed}"
        count, reason = max((self.drops[reason], reason) for reason in _OF_ONE_CHANNEL)
        if count <= self.usable_samples:
            return None
        return f"{count:,} samples were left out: {self._explained(reason)}"

    def _explained(self, reason: str) -> str:
        if reason == "held" and (rows := self._holds.held_rows):
            of_sums = self._sums.rows + self._first_lane_row - 1
            rows = np.unique(np.r_[: self._own_rows - 1, of_sums][rows]).tolist()
            rows = [row for row in rows if row != self._stand_in] or rows
            channels = [row for row in rows if row < 4]
            culprit = self._named(channels or [row - 4 for row in rows], not channels)
        elif reason in _OF_ONE_CHANNEL and self._last_lacking:
            culprit = self._named(self._last_lacking, self._has_phases)
        elif reason == "de_energised" and not self._has_phases:
            has_a_set = any(channel.has_phases for channel in self.channels)
            return EXPLANATIONS[reason] + ", and `rotation`" * has_a_set
        else:
            return EXPLANATIONS[reason]
        if reason == "held":
            return f"{culprit} is frozen: {EXPLANATIONS[reason]}"
        if reason == "zero" and {lane % 4 for lane in self._last_lacking} <= {V_FROM, V_TO}:
            return f"{culprit} is dead while current flows: {EXPLANATIONS[reason]}"
        return f"at {culprit}, {EXPLANATIONS[reason]}"

    def _named(self, lanes: Sequence[int], are_phases: bool) -> str:
        """The smallest part of the line's instruments that has all these lanes."""
        channels = {lane % 4 for lane in lanes}
        if len(channels) > 1:
            ends = {ENDS[channel // 2] for channel in channels}
            return f"the {ends.pop()} end" if len(ends) == 1 else "each end"
        (quantity, end), channel = PLACES[lanes[0] % 4], self.channels[lanes[0] % 4]
        if are_phases and len(lanes) == 1:
            phase = channel.phase_order[lanes[0] // 4]
            part = f'the {end} end\'s {quantity} "{channel.labels[phase]}"'
            return part if channel.delta_shift_deg else f"phase {'ABC'[phase]} of {part}"
        return f'the {end} end\'s {quantity} "{channel.label}"'

    def _why_stamps_are_wrong(self) -> str | None:
        labels = [
            f'"{lane.channel.label}"'
            for lane, feeds in zip(self.lanes, self._own_feeds, strict=False)
            if any(feed.stamps.is_squeezed for feed in feeds)
        ]
        if not labels:
            return None
        return f"for {' and '.join(dict.fromkeys(labels))}, {squeezed_stamps.EXPLANATION}"

    def _why_apart(self) -> str | None:
        reached_s = [max(feed.newest_s for feed in feeds) for feeds in self._own_feeds]
        lag_s = max(reached_s) - min(reached_s)
        if not self.grid or not lag_s > 2 * reordering_s(self.grid.rate_fps):
            return None
        lane = reached_s.index(min(reached_s))
        label = f'"{self.lanes[lane].channel.label}"'
        culprit = self._named([self.channel_of(lane)], False) if lane < 4 else label
        return (
            f"{culprit} has stopped, or its stamps are far behind the other channels'. "
            "Check its feed, and both PMUs' clocks"
        )


def _reversed(channel: ChannelConfig) -> ChannelConfig:
    return channel.model_copy(update={"reversed": not channel.reversed})


def _rank(place: int, phase: int | None) -> int:
    return 0 if phase else _FREQUENCY_RANKS.get(place, 0)


def _is_near(hertz: NDArray[np.float64], nominal_hz: float) -> NDArray[np.bool_]:
    return np.abs(hertz - nominal_hz) < assumptions.LARGEST_FREQUENCY_OFFSET * nominal_hz
