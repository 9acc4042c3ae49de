"""Finds a model's buses in the names that a utility gives its PMUs, channels and lines."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from tlpe_stream.naming import CIRCUIT, FILLERS, abbreviates, numbers_in, words
from tlpe_stream.network_model.branches import Bus

WHOLE_NAME = 0.8
"""With a smaller share, part of a name is missing. An abbreviation counts for this much."""

_Fit: TypeAlias = tuple[float, set[int]]

_SUFFIX_WEIGHT = 0.3
_OTHER_ORDINAL = 0.6
_ORDINALS = {str(number): number for number in range(1, 20)} | {
    roman: number
    for number, roman in enumerate(["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"], 1)
}
_BETWEEN_STATIONS = re.compile(rf" - |/| to |PMU[ _-]?\d+|{CIRCUIT.pattern}", re.IGNORECASE)


class Mention(NamedTuple):
    """Where a text holds a bus's name."""

    bus: Bus
    share: float
    """How much of the name is there, from 0 to 1."""
    places: frozenset[tuple[str, int]]
    """Of the words that show it: the part of the text, and the position in that part."""
    words: frozenset[str]
    beside: frozenset[tuple[str, int]]
    """Of adjoining words with which it may be the name of a station that the model lacks."""

    def outranks(self, other: "Mention") -> bool:
        """In "NORTH II", that bus outranks both "NORTH" and "NORTH III"."""
        is_better = self.places > other.places or (
            self.places == other.places and self.share > other.share
        )
        return is_better and self.share >= WHOLE_NAME


class BusIndex:
    def __init__(self, buses: Iterable[Bus]) -> None:
        self._by_word: dict[str, list[tuple[Bus, list[str]]]] = defaultdict(list)
        self._by_number: dict[str, set[Bus]] = defaultdict(set)
        counts: Counter[str] = Counter()
        buses = list(dict.fromkeys(buses))
        for bus in buses:
            names = [_distinctive(words(name), bus) for name in bus.names]
            counts.update({word for name in names for word in name})
            for name in (name for name in names if any(map(_is_text, name))):
                for word in {*filter(_is_text, name), "".join(name)}:
                    self._by_word[word].append((bus, name))
            if number := _number_of(bus, names):
                self._by_number[number].add(bus)
        counts |= Counter(dict.fromkeys(_ORDINALS, max(counts[word] for word in _ORDINALS)))
        # A word that many buses share counts for little, and so does a suffix such as "V2".
        self._weights = {
            word: math.log((len(buses) + 1) / count) * (1 if _is_text(word) else _SUFFIX_WEIGHT)
            for word, count in counts.items()
        }
        self._whole_names = {w for w, has in self._by_word.items() if any(n == [w] for _, n in has)}
        self._by_initial: dict[str, list[str]] = defaultdict(list)
        for word in self._by_word:
            self._by_initial[word[0]].append(word)
        self._resembling = cache(self._find_resembling)
        self._mentions = cache(lambda part: list(self._find_mentions(part)))

    def mentions_in(self, texts: Sequence[str]) -> list[Mention]:
        parts = dict.fromkeys(part for text in texts for part in _BETWEEN_STATIONS.split(text))
        return [mention for part in parts for mention in self._mentions(part)]

    def named_in(self, texts: Sequence[str]) -> dict[Bus, float]:
        """How much of each bus's name the texts hold, from 0 to 1."""
        return {m.bus: m.share for m in sorted(self.mentions_in(texts), key=lambda m: m.share)}

    def numbered_in(self, texts: Sequence[str]) -> set[Bus]:
        numbers = (number for text in texts for number in numbers_in(text))
        return {bus for number in numbers for bus in self._by_number.get(number, ())}

    def _find_mentions(self, part: str) -> Iterator[Mention]:
        given = [word for word in words(part) if word not in FILLERS]
        for word in filter(_is_text, {*given, *map("".join, pairwise(given))}):
            for known in (word, *self._resembling(word)):
                for bus, name in self._by_word.get(known, ()):
                    # One system's "NOVA PONTE" is another's "NOVAPONTE".
                    own = name if known in name else [known]
                    if own != name and known != word and name[-1] in _ORDINALS:
                        continue  # "NORTHII" is not short for "NORTHIII"
                    text = _distinctive(given, bus)
                    for share, places in self._fits(own, known, text):
                        yield self._mention(bus, own, share, part, text, places)

    def _mention(
        self, bus: Bus, name: list[str], share: float, part: str, text: list[str], places: set[int]
    ) -> Mention:
        spelt = frozenset(text[at] for at in places)
        is_spelt_out = "".join(name) in spelt or any(map(_is_text, spelt.intersection(name)))
        adjoining = (at for at in (min(places) - 1, max(places) + 1) if 0 <= at < len(text))
        beside = (
            (part, at)
            for at in adjoining
            if _is_text(text[at]) and (text[at] in self._by_word or not is_spelt_out)
        )
        return Mention(bus, share, frozenset((part, at) for at in places), spelt, frozenset(beside))

    def _fits(self, name: list[str], known: str, given: list[str]) -> Iterator[_Fit]:
        """For each place at which the text has the name's `known` word, in one word or two."""
        offset = name.index(known)
        for at, word in enumerate(given):
            pair = given[at : at + 2]
            if self._likeness(known, "".join(pair)) > max(self._likeness(known, w) for w in pair):
                joined = [*given[:at], "".join(pair), *given[at + 2 :]]
                share, places = self._laid_from(at - offset, name, joined)
                yield share, {at} | {place + (place >= at) for place in places}
            elif self._likeness(known, word):
                yield self._laid_from(at - offset, name, given)

    def _laid_from(self, start: int, name: list[str], given: list[str]) -> _Fit:
        """Initials and ordinals count only in their place. Other words may stand anywhere."""
        weights = [self._weights.get(part, 1.0) for part in name]
        found, places, limit = 0.0, set(), 1.0
        for at, (part, weight) in enumerate(zip(name, weights, strict=True), start):
            word = given[at] if 0 <= at < len(given) else ""
            likeness = self._likeness(part, word)
            # In "ALDER-BIRCH", the second word is no spelling of the suffix of "ALDER B".
            if not likeness and (at + 1 < start + len(name) or word not in self._whole_names):
                likeness = _likeness_in_place(part, word)
            if not likeness and part in _ORDINALS:
                limit = _OTHER_ORDINAL if _is_ordinal(word) else limit
            elif not likeness and len(part) > 1:
                likeness, at = max((self._likeness(part, w), p) for p, w in enumerate(given))
            if likeness:
                found += weight * likeness
                places.add(at)
        # A digit after the name may be a PMU's or a circuit's, but "II" is another station.
        if any(_is_ordinal(word) and word.isalpha() for word in given[start + len(name) :][:1]):
            limit = _OTHER_ORDINAL
        return min(round(found / sum(weights), 6), limit), places

    def _likeness(self, part: str, word: str) -> float:
        if part == word:
            return 1.0
        return WHOLE_NAME if _is_text(word) and part in self._resembling(word) else 0.0

    def _find_resembling(self, word: str) -> list[str]:
        known = self._by_initial.get(word[0], ())
        if word in self._by_word:
            return []
        return [k for k in known if abbreviates(word, k) or abbreviates(k, word)]


def _likeness_in_place(part: str, word: str) -> float:
    """Beside a word that fits, "2" is "II", and "S" or "STA" is "SANTA"."""
    if part in _ORDINALS and word in _ORDINALS:
        return float(_ORDINALS[part] == _ORDINALS[word])
    short, long = sorted((part, word), key=len)
    is_cut = short.isalpha() and long.startswith(short) and long not in _ORDINALS
    return WHOLE_NAME if is_cut or abbreviates(short, long) else 0.0


def _distinctive(parts: list[str], bus: Bus) -> list[str]:
    idle = FILLERS | {f"{bus.nominal_kv:.0f}"}
    return [word for word in parts if word not in idle]


def _number_of(bus: Bus, names: list[list[str]]) -> str | None:
    """Its key or, as CGMES has no such keys, a name that is no more than a number."""
    if key := re.fullmatch(r"[A-Za-z]{0,3}[ _-]?0*(\d+)", bus.id):
        return key[1]
    bare = (name for name in names if not any(map(_is_text, name)))
    return next((word for name in bare for word in name if word.isdigit()), None)


def _is_ordinal(word: str) -> bool:
    """In a channel's name, "I" and "V" are a current and a voltage."""
    return word in _ORDINALS and word not in ("I", "V")


def _is_text(word: str) -> bool:
    return len(word) > 1 and not word.isdigit() and word not in _ORDINALS
