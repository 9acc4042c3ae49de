"""A station's currents with the voltages that they could go with, and the pairs worth a fit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

import numpy as np

from tlpe_stream.discovery.same_bus import buses_of_station
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import Signals
from tlpe_stream.discovery.variation import group_means
from tlpe_stream.estimation.assumptions import LARGEST_LOST_SHARE, LARGEST_VOLTAGE_RATIO
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.naming import circuits_in, level_in, station_of, words

_MOST_VOLTAGES = 6
_SHORTLIST = 6
_ROWS_AT_ONCE = 512
_LEAST_CORRELATION = 0.9
_WORDS_OF_A_LINE_NAME = 3


class Terminal(NamedTuple):
    voltage: Signal
    current: Signal
    reversed: bool = False
    """Whether the current is measured flowing out of the line."""


def terminals_of(signals: Signals) -> list[Terminal]:
    terminals = []
    for station in signals.stations:
        buses = buses_of_station(station.voltages, signals.duration_s)
        for current in station.currents:
            terminals += [Terminal(voltage, current) for voltage in _voltages_for(current, buses)]
    return terminals


def _voltages_for(current: Signal, buses: list[list[Signal]]) -> list[Signal]:
    """One of each bus, as its VTs fit alike. Names and columns choose among them."""
    column = current.channels[0].column

    def distance(voltage: Signal) -> int:
        return abs(voltage.channels[0].column - column)

    def unlikeness(voltage: Signal) -> tuple[float, int]:
        return -likeness(voltage, current), distance(voltage)

    voltages = sorted((min(bus, key=unlikeness) for bus in buses), key=unlikeness)
    # An export may file a whole grid under one station.
    return list(dict.fromkeys(sorted(voltages, key=distance)[:2] + voltages))[:_MOST_VOLTAGES]


def shortlisted(
    terminals: Sequence[Terminal], namesakes: Mapping[Signal, Signal]
) -> Iterator[tuple[Terminal, Terminal]]:
    """For each terminal, those whose real power mirrors its own best, in level or in shape; and
    the one that is named as its far end."""
    if not terminals:
        return
    power = np.array([_typical_power(terminal) for terminal in terminals])
    level_w, apparent_va = np.median(power.real, axis=1), np.abs(power).mean(axis=1)
    shape = power.real - power.real.mean(axis=1, keepdims=True)
    shape /= np.linalg.norm(shape, axis=1, keepdims=True) + 1e-30
    log_v = np.log([terminal.voltage.magnitude for terminal in terminals])
    owners = np.unique([id(terminal.current) for terminal in terminals], return_inverse=True)[1]
    count = _SHORTLIST * int(np.bincount(owners).max())
    pairs = _of_namesakes(terminals, namesakes)
    for first in range(0, len(terminals), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        is_possible = np.abs(log_v[rows, None] - log_v) < np.log(LARGEST_VOLTAGE_RATIO)
        is_possible &= owners[rows, None] != owners
        correlation = shape[rows] @ shape.T
        for sign in (1, -1):
            gap = np.abs(level_w[rows, None] + sign * level_w)
            gap /= np.maximum(apparent_va[rows, None], apparent_va) + 1e-30
            is_level = is_possible & (gap < LARGEST_LOST_SHARE)
            is_shaped = is_possible & (-sign * correlation > _LEAST_CORRELATION)
            for distances in (
                np.where(is_level, gap, np.inf),
                np.where(is_level, sign * correlation, np.inf),
                np.where(is_shaped & (sign > 0), correlation, np.inf),
            ):
                for row, column in _smallest(distances, count):
                    pairs.add((min(first + row, column), max(first + row, column), sign))
    for near, far, sign in sorted(pairs):
        if terminals[near].voltage is not terminals[far].voltage:
            yield terminals[near], terminals[far]._replace(reversed=sign < 0)


def _of_namesakes(
    terminals: Sequence[Terminal], namesakes: Mapping[Signal, Signal]
) -> set[tuple[int, int, int]]:
    """Both places, and the second current's sign."""
    places: dict[Signal | None, list[int]] = defaultdict(list)
    for place, terminal in enumerate(terminals):
        places[terminal.current].append(place)
    return {
        (near, far, sign)
        for near, terminal in enumerate(terminals)
        for far, sign in product(places[namesakes.get(terminal.current)], (1, -1))
        if near < far
    }


def _typical_power(terminal: Terminal) -> np.ndarray:
    """Group means, with gaps bridged, and clipped so that no glitch decides who is nearest."""
    power = terminal.voltage.values * terminal.current.values.conj()
    known = np.flatnonzero(np.isfinite(power))
    if not len(known):
        return group_means(np.zeros(max(len(power), 3), complex))
    power = np.interp(np.arange(max(len(power), 3)), known, power[known])
    low, high = np.quantile(power.real, [0.05, 0.95])
    return group_means(np.clip(power.real, 2 * low - high, 2 * high - low) + 1j * power.imag)


def _smallest(distances: Floats, count: int) -> Iterator[tuple[int, int]]:
    columns = np.argsort(distances, axis=1)[:, :count]
    rows, places = np.nonzero(np.isfinite(np.take_along_axis(distances, columns, axis=1)))
    return zip(rows.tolist(), columns[rows, places].tolist(), strict=True)


def likeness(one: Signal, other: Signal) -> float:
    """Of the channels' names, from 0 to 1."""
    one_name, other_name = (signal.channels[0].channel.name for signal in (one, other))
    return SequenceMatcher(None, one_name, other_name).ratio()


def hint_of_one_line(one: Signal, other: Signal) -> float:
    """How far two currents' names suggest it, from 0 to 2."""
    own, others = (re.fullmatch(r"\D+(\d)", signal.station.name) for signal in (one, other))
    return likeness(one, other) + bool(own and others and own[1] == others[1])


def are_named_as_one_circuit(one: Signal, other: Signal) -> bool:
    """By its number, or by the same words. That chooses between twins, but makes no line."""
    channels = one.channels[0], other.channels[0]
    circuit, other_circuit = (circuits_in(each.channel.name) for each in channels)
    if circuit or other_circuit:
        return circuit == other_circuit
    for names in ([c.name for c in channels], [c.channel.name for c in channels]):
        own, others = (sorted(words(name)) for name in names)
        if own == others and len(own) >= _WORDS_OF_A_LINE_NAME:
            return True
    return False


def stations_of(ends: Sequence[Terminal]) -> list[str]:
    """Their names as an engineer would say them."""
    voltages_v = [end.voltage.magnitude for end in ends]
    names = (end.current.station.name for end in ends)
    return [station_of([name], level_in(name, voltages_v)) for name in names]
