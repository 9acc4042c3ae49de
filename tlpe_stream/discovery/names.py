"""What the names of two currents say about their being one line, in any utility's spelling.

A line's ends name the same two stations, each its own first: "NORTH - SOUTH C2" and
"SOUTH - NORTH C2", or "NORTH/STH 2" and "SOUTH/NRTH 2". Or they alone share a long number.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, pairwise, product

from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import StationSignals
from tlpe_stream.estimation.assumptions import SAME_LEVEL, STANDARD_KV
from tlpe_stream.naming import FILLERS, abbreviates, circuits_in, level_in, station_in, words

_SHORTEST_WORD = 3
_MOST_OF_ONE_ROUTE = 32


class Naming(Enum):
    ONE_LINE = auto()
    SILENT = auto()
    OTHER_CIRCUIT = auto()
    """Of the same two stations."""
    OTHER_LINES = auto()
    """Each names a line of its own, or one is named as the far end of a third terminal."""
    ONE_STATION = auto()
    TWO_LEVELS = auto()


@dataclass(frozen=True)
class _Name:
    words: tuple[str, ...]
    keywords: tuple[str, ...]
    """Those that could name a station or a line, with abbreviations spelt out."""
    station: str
    far_words: tuple[str, ...]
    """What follows the dash or the "to" in its station's name."""
    level_kv: int | None
    circuit: str | None
    last_number: str | None
    """A circuit's, or else part of the far station's name."""

    @property
    def long_numbers(self) -> frozenset[str]:
        return frozenset(filter(str.isdigit, self.keywords))


class Names:
    def __init__(self, stations: Sequence[StationSignals]) -> None:
        levels = {
            current: level_in(_text_of(current), [v.magnitude for v in station.voltages])
            for station in stations
            for current in station.currents
        }
        self._idle_words = FILLERS | {str(kv) for kv in (*STANDARD_KV, *levels.values()) if kv}
        self._stations_words = {
            word for c in levels for word in words(station_in(c.station.name)) if _is_long(word)
        } - self._idle_words
        self._spellings: dict[str, str] = {}
        self._names = {current: self._read(current, kv) for current, kv in levels.items()}
        self._numbered: dict[frozenset[str], list[Signal]] = defaultdict(list)
        for current, name in self._names.items():
            self._numbered[name.long_numbers].append(current)
        self.has_several_stations = len({name.station for name in self._names.values()}) > 1
        # Unless a station also stands after a dash, what is before it may be a company or a region.
        firsts = {name.keywords[0] for name in self._names.values() if name.keywords}
        self._has_far_stations = any(firsts & {*name.far_words} for name in self._names.values())
        self.namesakes = self._find_namesakes()
        """For a current, the only one that is named wholly as its far end."""

    def of_pair(self, one: Signal, other: Signal) -> Naming:
        """Either may be a sum."""
        near, far = one.parts, other.parts
        found = {self._compare(self._names[a], self._names[b]) for a, b in product(near, far)}
        if any(self.namesakes.get(current, current) not in near + far for current in near + far):
            found.add(Naming.OTHER_LINES)
        return max(found - {Naming.SILENT}, key=_PRECEDENCE.index, default=Naming.SILENT)

    def far_end_of(self, current: Signal) -> Signal | None:
        """Its namesake, or else the only other with its number, which may be a coincidence."""
        others = [c for c in self._numbered[self._names[current].long_numbers] if c is not current]
        is_numbered = len(others) == 1 and self.of_pair(current, others[0]) is Naming.ONE_LINE
        return self.namesakes.get(current, others[0] if is_numbered else None)

    def _read(self, current: Signal, level_kv: int | None) -> _Name:
        text = _text_of(current)
        own = [self._spelt_out(word) for word in words(text) if word not in FILLERS]
        keywords = [word for word in own if _is_long(word) and word not in self._idle_words]
        rest = [word for word in own if word not in self._idle_words]
        numbers = [then for word, then in pairwise(rest) if word in keywords[1:] and then.isdigit()]
        circuits, station = set(circuits_in(text)), station_in(current.station.name)
        return _Name(
            tuple(own),
            tuple(keywords),
            station,
            tuple(words(current.station.name)[len(words(station)) :]),
            level_kv,
            circuits.pop() if len(circuits) == 1 else None,
            numbers[-1] if numbers else None,
        )

    def _spelt_out(self, word: str) -> str:
        """A channel's name has little room, so it may shorten the far station's."""
        if word in self._stations_words or not _is_long(word):
            return word
        if word not in self._spellings:
            alike = [
                k for k in self._stations_words if abbreviates(word, k) or abbreviates(k, word)
            ]
            self._spellings[word] = alike[0] if len(alike) == 1 else word
        return self._spellings[word]

    def _compare(self, one: _Name, other: _Name) -> Naming:
        if one.level_kv and other.level_kv:
            low_kv, high_kv = sorted((one.level_kv, other.level_kv))
            if high_kv > (1 + SAME_LEVEL) * low_kv:
                return Naming.TWO_LEVELS
        if _name_each_other(one.keywords, other.keywords):
            return Naming.OTHER_CIRCUIT if _are_two_circuits(one, other) else Naming.ONE_LINE
        if one.station == other.station:
            return Naming.ONE_STATION
        numbers = one.long_numbers
        if numbers and numbers == other.long_numbers and len(self._numbered[numbers]) == 2:
            return Naming.OTHER_CIRCUIT if _are_two_circuits(one, other) else Naming.ONE_LINE
        is_each_a_line = self._has_far_stations and one.far_words and other.far_words
        return Naming.OTHER_LINES if is_each_a_line else Naming.SILENT

    def _find_namesakes(self) -> dict[Signal, Signal]:
        routes: dict[frozenset[str], list[Signal]] = defaultdict(list)
        for current, name in self._names.items():
            routes[frozenset(name.keywords)].append(current)
        differences: dict[Signal, dict[Signal, int]] = defaultdict(dict)
        for currents in (each for each in routes.values() if len(each) <= _MOST_OF_ONE_ROUTE):
            for one, other in combinations(currents, 2):
                own, others = self._names[one], self._names[other]
                is_mirror = _name_each_other(own.keywords, others.keywords)
                if is_mirror and self._compare(own, others) is Naming.ONE_LINE:
                    differences[one][other] = differences[other][one] = _difference(own, others)
        nearest = {
            current: [other for other, count in counts.items() if count == min(counts.values())]
            for current, counts in differences.items()
        }
        return {c: far[0] for c, far in nearest.items() if len(far) == 1 and nearest[far[0]] == [c]}


_PRECEDENCE = [
    Naming.ONE_LINE,
    Naming.OTHER_LINES,
    Naming.OTHER_CIRCUIT,
    Naming.ONE_STATION,
    Naming.TWO_LEVELS,
]


def _text_of(current: Signal) -> str:
    """Its station's name and its own, without the letters of its phases."""
    names = [channel.channel.name for channel in current.channels]
    shared = (own[0] if len(set(own)) == 1 else " " for own in zip(*names, strict=False))
    return f"{current.station.name}/{''.join(shared)}"


def _is_long(word: str) -> bool:
    return len(word) >= _SHORTEST_WORD


def _name_each_other(one: Sequence[str], other: Sequence[str]) -> bool:
    """After the words that both begin with, each has its own station's first word, and the other
    has that word further on."""
    for place, (own, others) in enumerate(zip(one, other, strict=False)):
        if own != others:
            return own in other[place:] and others in one[place:]
    return False


def _are_two_circuits(one: _Name, other: _Name) -> bool:
    if one.circuit and other.circuit:
        return one.circuit != other.circuit
    own, others = (name.circuit or name.last_number for name in (one, other))
    if not (own and others) or own == others:
        return False
    # "NORTH 2 - SOUTH 3" and "SOUTH 3 - NORTH 2" have each other's last number.
    near, far = Counter(one.words), Counter(other.words)
    return near[own] > far[own] and far[others] > near[others]


def _difference(one: _Name, other: _Name) -> int:
    own, others = Counter(one.words), Counter(other.words)
    return (own - others).total() + (others - own).total()
