"""Finds the buses that have something to compare: several voltages, or a closed sum of currents."""

from dataclasses import dataclass

import numpy as np

from tlpe_stream.discovery.current_sums import closed_sum
from tlpe_stream.discovery.pairing import ONE_BUS, Pairing
from tlpe_stream.discovery.same_bus import buses_of_station, voltages_by_bus
from tlpe_stream.discovery.signals import Signal, Signals
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.estimation.bus_comparison import independent_vts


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
