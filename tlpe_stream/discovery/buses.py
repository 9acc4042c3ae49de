"""Finds the voltages that measure one bus: their ratio stays put while the voltage itself moves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tlpe_stream.config.buses import MOST_CHANNELS
from tlpe_stream.discovery.current_sums import closed_sum
from tlpe_stream.discovery.pairing import ONE_BUS, Pairing
from tlpe_stream.discovery.signals import MIN_SAMPLES, Signal, Signals
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.discovery.variation import Residual, block_means, is_ordinary
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.bus_comparison import witnesses

# Real transformers of one bus differ by up to 0.012 rad.
_LARGEST_ANGLE_RAD = 0.02
_SLOW_BLOCKS, _BLOCKS_IN_A_SLOW_ONE = 12, 10
# How far the ratio of slow blocks may move: always, and as a share of what the magnitude does.
# Real buses give up to 25 ppm when quiet and 0.033 in a swing; the shortest lines 0.046 and more.
_STEADY_RATIO = 30e-6
_SHARE_OF_MAGNITUDE = 0.035
_LARGEST_MOVEMENT = 2 * assumptions.VOLTAGE_WANDER.angle
_NOISE_MARGIN = 1.7
# Between stations, the magnitude must have moved this many times more than the ratio.
_TELLING = 5.0


@dataclass(frozen=True)
class FoundBus:
    voltages: list[Signal]
    copies: list[list[Signal]]
    """Each group holds the same readings."""
    currents: list[Terminal]
    """Those that sum to zero, or none."""


def find_buses(signals: Signals, pairing: Pairing) -> list[FoundBus]:
    """Only those that have something to compare."""
    voltages = [voltage for station in signals.stations for voltage in station.voltages]
    lines = pairing.lines + [line for line, doubt in pairing.doubtful if doubt != ONE_BUS]
    apart = {frozenset(end.voltage for end in line.ends) for line in lines}
    groups = _groups(voltages, apart)
    ends = {end.current: end for line in pairing.lines for end in line.ends}
    buses = []
    for group in groups:
        currents = _closed_currents(group, signals, ends)
        if len(group) > 1 or currents:
            rows = witnesses(np.array([voltage.values for voltage in group]))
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
    if has_other_buses and not of_lines:  # nothing tells which bus a sum would be of
        return []
    return closed_sum(group[0], of_lines, [current for current in currents if current not in ends])


def _groups(voltages: list[Signal], apart: set[frozenset[Signal]]) -> list[list[Signal]]:
    """Steadiest pairs first. Two groups join only if each of one goes with each of the other."""
    movements = {}
    for one, other in _close_pairs(voltages):
        pair = frozenset((one, other))
        if pair not in apart and (movement := _movement(one, other)) is not None:
            movements[pair] = movement
    group_of = {voltage: [voltage] for voltage in voltages}
    for one, other in sorted(movements, key=movements.__getitem__):
        joined = group_of[one] + group_of[other]
        pairs = map(frozenset, product(group_of[one], group_of[other]))
        if len(joined) <= MOST_CHANNELS and all(pair in movements for pair in pairs):
            group_of.update(dict.fromkeys(joined, joined))
    groups: dict[int, list[Signal]] = {}
    for voltage in voltages:
        groups.setdefault(id(group_of[voltage]), []).append(voltage)
    return list(groups.values())


def _close_pairs(voltages: list[Signal]) -> list[tuple[Signal, Signal]]:
    if not voltages:
        return []
    step = max(len(voltages[0].values) // 200, 1)
    units = np.nan_to_num(np.exp(1j * np.angle([voltage.values[::step] for voltage in voltages])))
    log_v = np.log([voltage.magnitude for voltage in voltages])
    is_close = np.abs(np.angle(units @ units.conj().T)) < _LARGEST_ANGLE_RAD
    is_close &= np.abs(log_v[:, None] - log_v) < assumptions.LARGEST_MISMATCH.ratio
    return [(voltages[i], voltages[j]) for i, j in np.argwhere(np.triu(is_close, 1))]


def _movement(one: Signal, other: Signal) -> float | None:
    """Of their ratio, if it is small enough for one bus."""
    known = np.isfinite(one.values) & np.isfinite(other.values)
    if known.sum() < MIN_SAMPLES:
        return None
    logs = np.log([other.values[known] / one.values[known], np.abs(one.values[known])])
    logs = logs[:, is_ordinary(logs[:1])]
    ratio, magnitude = block_means(logs, _SLOW_BLOCKS).std(axis=1)
    quick = block_means(logs[0], _SLOW_BLOCKS * _BLOCKS_IN_A_SLOW_ONE)
    noise = Residual.of(quick).noise * np.sqrt(_SLOW_BLOCKS / len(quick))
    allowed = np.clip(_SHARE_OF_MAGNITUDE * magnitude, _STEADY_RATIO, _LARGEST_MOVEMENT)
    is_steady = ratio < np.hypot(allowed, _NOISE_MARGIN * noise)
    is_telling = one.station == other.station or magnitude > _TELLING * ratio
    return float(ratio) if is_steady and is_telling else None
