"""Finds a line's channels among a stream's phasors, and says why when it cannot."""

import bisect
import difflib
import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from tlpe_adapters.batch import LINE_STATIONS, THREE_PHASE_LINE_STATIONS, Layout
from tlpe_adapters.names import as_in_cfg2
from tlpe_stream.config import ChannelConfig
from tlpe_stream.config.channels import loosely

Address: TypeAlias = str | tuple[int, int]
"""A loosely spelt "station/channel", or a station's IDCODE and a phasor's index in it."""

PLAIN_CHANNELS = [
    tuple(
        ChannelConfig(channel=tuple(f"{s.name}/{c.name}" for c in s.channels if c.kind == kind))
        for s in stations
        for kind in ("voltage", "current")
    )
    for stations in (LINE_STATIONS, THREE_PHASE_LINE_STATIONS)
]
"""Those of the plain form, in positive sequence and in three phases."""

_PLAIN_NAMES = {channel.kind: channel.name for channel in LINE_STATIONS[0].channels}
# Comparing every name of a large grid, for each of its lines, would stall the daemon. Once this
# many comparisons are spent, a name is compared only with its neighbours in the alphabet.
_COMPARISONS = 20_000
_NEIGHBOURS = 6
_NAMES_SUGGESTED = 3


class Position(NamedTuple):
    name: str
    station: int
    column: int
    nominal_hz: float


def holds_one_line(layout: Layout) -> bool:
    """Whether there are just two stations, each with one voltage and one current."""
    kinds = [sorted(channel.kind for channel in station.channels) for station in layout.stations]
    return kinds == [["current", "voltage"]] * 2


def addresses(channel: ChannelConfig) -> list[Address]:
    if channel.idcode is None:
        return [loosely(name) for name in channel.channel]
    return [(channel.idcode, index) for index in channel.index]


class Directory:
    """The phasors of one stream, by address."""

    def __init__(self, layout: Layout) -> None:
        self.positions: dict[Address, list[Position]] = defaultdict(list)
        by_short_name: dict[Address, list[Position]] = defaultdict(list)
        column = 0
        for place, station in enumerate(layout.stations):
            for index, channel in enumerate(station.channels, start=1):
                name = f"{station.name}/{channel.name}"
                position = Position(name, place, column, station.nominal_hz)
                self.positions[loosely(position.name)].append(position)
                self.positions[station.idcode, index].append(position)
                cut = f"{as_in_cfg2(station.name)}/{as_in_cfg2(channel.name)}"
                short_name = layout.short_names[column] if layout.short_names else cut
                if short_name != name:
                    by_short_name[loosely(short_name)].append(position)
                if "-" in channel.name:
                    # A COMTRADE channel that is named by a point tag also answers to TAG/V.
                    tag_name = f"{channel.name}/{_PLAIN_NAMES[channel.kind]}"
                    by_short_name[loosely(tag_name)].append(position)
                column += 1
        for address, positions in by_short_name.items():
            self.positions.setdefault(address, positions)
        self.line_channels = self._channels_of_one_line(layout)
        """For a line without `from` and `to`, if the stream holds just one."""

    def _channels_of_one_line(self, layout: Layout) -> tuple[ChannelConfig, ...] | None:
        for plain in PLAIN_CHANNELS:
            if all(map(self.find, plain)):
                return plain
        if not holds_one_line(layout):
            return None
        places = [
            (station, [channel.kind for channel in station.channels].index(kind))
            for station in layout.stations
            for kind in ("voltage", "current")
        ]
        names = [f"{station.name}/{station.channels[place].name}" for station, place in places]
        if len(set(names)) == len(names):
            return tuple(ChannelConfig(channel=(name,)) for name in names)
        return tuple(ChannelConfig(idcode=s.idcode, index=(place + 1,)) for s, place in places)

    def find(self, channel: ChannelConfig) -> list[Position] | None:
        """One position for each of a channel's phasors, unless one is absent or ambiguous."""
        matches = self.matches(channel)
        return [found[0] for found in matches] if all(len(f) == 1 for f in matches) else None

    def matches(self, channel: ChannelConfig) -> list[list[Position]]:
        loose = [self.positions.get(address, []) for address in addresses(channel)]
        return [[p for p in found if p.name in channel.channel] or found for found in loose]


class Catalogue:
    """The phasors of all streams, for explaining why a channel is not among them."""

    def __init__(self, directories: Iterable[Directory]) -> None:
        self._spellings: dict[str, str] = {}
        self._phasor_counts: dict[int, int] = {}
        self._ambiguous: set[Address] = set()
        for directory in directories:
            for address, positions in directory.positions.items():
                if len(positions) > 1:
                    self._ambiguous.add(address)
                if isinstance(address, str):
                    self._spellings[address] = positions[0].name
                else:
                    idcode, index = address
                    self._phasor_counts[idcode] = max(index, self._phasor_counts.get(idcode, 0))
        self._names = sorted(self._spellings)
        self._comparisons_left = _COMPARISONS
        self._near_misses = functools.cache(self._find_near_misses)

    def why_not_found(self, channel: ChannelConfig) -> str:
        if self._ambiguous.intersection(addresses(channel)):
            other_way = "`idcode` and `index`" if channel.channel else "name"
            return f'"{channel.label}" fits several phasors of one stream; give it by {other_way}'
        if channel.idcode is not None:
            return self._why_no_position(channel, channel.idcode)
        for name in channel.channel:
            if loosely(name) not in self._spellings:
                return f'no stream carries "{name}" ({self._near_misses(loosely(name))})'
        return f'the three phases "{channel.label}" must come in one stream'

    def _why_no_position(self, channel: ChannelConfig, idcode: int) -> str:
        if idcode in self._phasor_counts:
            hint = f"that station has {self._phasor_counts[idcode]} phasors, counted from 1"
        else:
            nearest = sorted(self._phasor_counts, key=lambda other: abs(other - idcode))
            hint = f"nearest station IDCODEs: {', '.join(map(str, nearest[:_NAMES_SUGGESTED]))}"
        return f"no stream carries {channel.label} ({hint})"

    def _find_near_misses(self, name: str) -> str:
        candidates = self._names
        if self._comparisons_left < len(candidates):
            start = max(0, bisect.bisect(candidates, name) - _NEIGHBOURS // 2)
            candidates = candidates[start : start + _NEIGHBOURS]
        self._comparisons_left -= len(candidates)
        close = difflib.get_close_matches(name, candidates, _NAMES_SUGGESTED)
        shown = dict.fromkeys(self._spellings[n] for n in close or candidates[:_NAMES_SUGGESTED])
        listed = ", ".join(f'"{spelling}"' for spelling in shown)
        return f"did you mean {listed}?" if close else f"there are, for example, {listed}"
