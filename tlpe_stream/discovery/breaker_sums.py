"""Finds the lines whose current is the sum of two or three breakers', among those left unpaired."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from tlpe_stream.discovery import doubts
from tlpe_stream.discovery.candidates import FoundLine, candidate_lines
from tlpe_stream.discovery.names import Names
from tlpe_stream.discovery.pairing import Pairing
from tlpe_stream.discovery.same_bus import buses_of_station, voltages_by_bus
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import MIN_SAMPLES, Signals, StationSignals
from tlpe_stream.estimation.assumptions import OPEN_BREAKER_SHARE
from tlpe_stream.naming import shared_start, words

# By the number of terms, the most currents of one substation among which they are sought.
_MOST_CURRENTS = {2: 12, 3: 5}
_MOST_SUMS = 1500


def with_sums(signals: Signals, pairing: Pairing) -> Pairing:
    """One breaker's share of a line's current may have passed for a wrong ratio."""
    claimed = {
        current
        for line, doubt in pairing.doubtful
        if doubt != doubts.FAR_OFF and not line.fit.wrong_current_ratio
        for current in line.currents
    }
    free = [current for current in pairing.unpaired if current not in claimed]
    places = _substations(signals, set(free))
    is_only_pair = len(places) == 2 and not (pairing.lines or claimed)
    chosen: list[tuple[FoundLine, str | None]] = [(line, None) for line in pairing.lines]
    uses = Counter[tuple[Signal, int]]()
    for line in _candidates(signals, places, pairing.names):
        own = [use for end in line.ends for use in _uses(end.current)]
        if any(uses[use] for use in own):
            continue
        uses.update(own)
        has_all = {current for current, _ in own} == set(free)
        chosen.append((line, doubts.of(line, pairing.names, is_only_pair and has_all)))
    lines, doubtful = doubts.sort_out(chosen)
    paired = {current for line in lines for end in line.ends for current, _ in _uses(end.current)}
    return Pairing(
        lines,
        [entry for entry in pairing.doubtful if not entry[0].currents & paired] + doubtful,
        [current for current in pairing.unpaired if current not in paired],
        pairing.names,
    )


def _uses(current: Signal) -> list[tuple[Signal, int]]:
    """A breaker between two lines is in the sum of each, with opposite signs."""
    return list(current.terms) or [(current, 1), (current, -1)]


def _candidates(signals: Signals, places: list[StationSignals], names: Names) -> list[FoundLine]:
    """The likeliest first."""
    widened, room = [], _MOST_SUMS
    for place in places:
        sums = list(_sums(place.currents)) if room > 0 else []
        room -= len(sums)
        widened.append(replace(place, currents=place.currents + sums))
    if room == _MOST_SUMS:
        return []
    place_of = {current: n for n, place in enumerate(widened) for current in place.currents}

    def is_tried(one: Signal, other: Signal, is_reversed: bool) -> bool:
        has_a_sum = bool(one.terms or other.terms)
        return has_a_sum and place_of[one] != place_of[other] and not is_reversed

    def is_plausible(line: FoundLine) -> bool:
        stations = ({term.station for term, _ in c.terms} for c in line.currents)
        is_shown = line.fit.is_strong or all(len(each) <= 1 for each in stations)
        return is_shown and not (line.reversals or line.is_rotated or line.fit.wrong_current_ratio)

    def order(line: FoundLine) -> tuple[bool, int, float]:
        return not line.fit.is_strong, sum(len(c.terms) for c in line.currents), line.fit.cost

    found = candidate_lines(replace(signals, stations=widened), names, is_tried)
    return sorted(filter(is_plausible, found), key=order)


def _substations(signals: Signals, free: set[Signal]) -> list[StationSignals]:
    """The free currents of the stations of each bus. One without a voltage goes by its name."""
    stations = [
        replace(station, currents=currents)
        for station in signals.stations
        if (currents := [current for current in station.currents if current in free])
    ]
    local = [bus for s in stations for bus in buses_of_station(s.voltages, signals.duration_s)]
    groups = [[station] for station in stations if station.voltages]
    for bus in map(set, voltages_by_bus(local, signals.duration_s)):
        joined = [g for g in groups if any(bus.intersection(s.voltages) for s in g)]
        groups = [g for g in groups if g not in joined] + [[s for g in joined for s in g]]
    for lone in (station for station in stations if not station.voltages and groups):
        max(groups, key=lambda group: _shared_words(group[0], lone)).append(lone)
    groups.sort(key=lambda group: stations.index(group[0]))
    return [
        StationSignals([v for s in g for v in s.voltages], [c for s in g for c in s.currents])
        for g in groups
    ]


def _shared_words(one: StationSignals, other: StationSignals) -> int:
    return len(words(shared_start([each.currents[0].station.name for each in (one, other)])))


def _sums(currents: list[Signal]) -> Iterator[Signal]:
    """With every CT reversed, they would be the station's other feeders."""
    for count in (count for count, most in _MOST_CURRENTS.items() if len(currents) <= most):
        for terms, signs in product(combinations(currents, count), product((1, -1), repeat=count)):
            sizes = [term.magnitude for term in terms]
            if max(signs) > 0 and min(sizes) > OPEN_BREAKER_SHARE * max(sizes):
                values = np.array(signs) @ np.array([term.values for term in terms])
                if len(known := np.abs(values[np.isfinite(values)])) >= MIN_SAMPLES:
                    signed = tuple(zip(terms, signs, strict=True))
                    yield Signal(terms[0].channels, values, float(np.median(known)), terms=signed)
