"""Finds the buses that have something to compare: several voltages, or a closed sum of currents."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from tlpe_stream.discovery.current_sums import closed_sum
from tlpe_stream.discovery.doubts import ONE_BUS
from tlpe_stream.discovery.pairing import Pairing
from tlpe_stream.discovery.same_bus import buses_of_station, voltages_by_bus
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import Signals
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.estimation.bus_comparison import independent_vts
from tlpe_stream.naming import level_in, station_of


@dataclass(frozen=True)
class FoundBus:
    voltages: list[Signal]
    copies: list[list[Signal]]
    """Each group holds the same readings."""
    currents: list[Terminal]
    """Those that sum to zero, or none."""


def find_buses(signals: Signals, pairing: Pairing) -> list[FoundBus]:
    lines = pairing.lines + [line for line, doubt in pairing.doubtful if doubt != ONE_BUS]
    apart = {line.voltages for line in lines}
    span_s = signals.duration_s
    local = [bus for s in signals.stations for bus in buses_of_station(s.voltages, span_s, apart)]
    groups = voltages_by_bus(local, span_s, apart)
    ends = {end.current: end for line in pairing.lines for end in line.ends}
    buses = []
    for group in groups:
        currents = _closed_currents(group, signals, ends)
        if len(group) > 1 or currents:
            rows = independent_vts(np.array([voltage.values for voltage in group]))
            copies = [[group[row] for row in same] for same in rows if len(same) > 1]
            buses.append(FoundBus(group, copies, currents))
    return buses


def _closed_currents(
    group: list[Signal], signals: Signals, ends: dict[Signal, Terminal]
) -> list[Terminal]:
    stations = [station for station in signals.stations if set(station.voltages) & set(group)]
    currents = [current for station in stations for current in station.currents]
    of_lines = [ends[c] for c in currents if c in ends and ends[c].voltage in group]
    has_other_buses = any(set(station.voltages) - set(group) for station in stations)
    if has_other_buses and not of_lines:  # nothing shows which bus a sum would be of
        return []
    return closed_sum(group[0], of_lines, [current for current in currents if current not in ends])


def bus_names(buses: Sequence[FoundBus]) -> list[str]:
    """Each one's station. Its level, and then its phase, distinguish those of one station."""
    options = [list(accumulate(_name_parts(bus))) for bus in buses]
    counts = Counter(name for own in options for name in set(own))
    return [next((name for name in own if counts[name] == 1), own[-1]) for own in options]


def _name_parts(bus: FoundBus) -> tuple[str, str, str]:
    first, stations = bus.voltages[0], [voltage.station.name for voltage in bus.voltages]
    level_kv = level_in(" ".join(stations), [first.magnitude])
    station = station_of(stations, level_kv)
    channels = {v.channels[0].channel.name if len(v.channels) == 1 else "" for v in bus.voltages}
    return (
        station,
        f" {level_kv or math.sqrt(3) * first.magnitude / 1e3:.0f} kV",
        f" {channels.pop()}".rstrip() if len(channels) == 1 else "",
    )
