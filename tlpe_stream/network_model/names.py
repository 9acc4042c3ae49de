"""Finds a model's buses in the names that a utility gives its PMUs, channels and lines."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

from tlpe_stream.naming import numbers_in, words
from tlpe_stream.network_model.branches import Bus

_SHORTEST_ABBREVIATION = 3
_ABBREVIATED = 0.8
_SUFFIX_WEIGHT = 0.3
_FILLERS = frozenset(
    ("BUS", "SUB", "SUBSTATION", "STATION", "SE", "SS", "PMU", "KV", "LINE", "LN", "LT", "VL")
)


class BusIndex:
    def __init__(self, buses: Iterable[Bus]) -> None:
        self._by_word: dict[str, list[tuple[Bus, list[str]]]] = defaultdict(list)
        self._by_number: dict[str, set[Bus]] = defaultdict(set)
        counts: Counter[str] = Counter()
        buses = list(dict.fromkeys(buses))
        for bus in buses:
            names = [_distinctive_words(name, bus) for name in bus.names]
            counts.update({word for name in names for word in name})
            for name in (name for name in names if any(map(_is_text, name))):
                for word in {*filter(_is_text, name), "".join(name)}:
                    self._by_word[word].append((bus, name))
            if number := _number_of(bus, names):
                self._by_number[number].add(bus)
        # A word that many buses share counts for little, and so does a suffix such as "V2".
        self._weights = {
            word: math.log((len(buses) + 1) / count) * (1 if _is_text(word) else _SUFFIX_WEIGHT)
            for word, count in counts.items()
        }
        self._by_initial: dict[str, list[str]] = defaultdict(list)
        for word in self._by_word:
            self._by_initial[word[0]].append(word)
        self._resembling = cache(self._find_resembling)

    def named_in(self, texts: Sequence[str]) -> dict[Bus, float]:
        """How much of each bus's name the texts hold, from 0 to 1."""
        given = {word for text in texts for word in _with_compounds(words(text))}
        likeness = dict.fromkeys(given, 1.0)
        for word in filter(_is_text, given - _FILLERS):
            likeness = dict.fromkeys(self._resembling(word), _ABBREVIATED) | likeness
        shares: dict[Bus, float] = {}
        for word in likeness:
            for bus, name in self._by_word.get(word, ()):
                found = sum(self._weights[part] * likeness.get(part, 0) for part in name)
                share = found / sum(self._weights[part] for part in name)
                shares[bus] = max(share, likeness.get("".join(name), 0), shares.get(bus, 0))
        return shares

    def numbered_in(self, texts: Sequence[str]) -> set[Bus]:
        numbers = (number for text in texts for number in numbers_in(text))
        return {bus for number in numbers for bus in self._by_number.get(number, ())}

    def _find_resembling(self, word: str) -> list[str]:
        known = self._by_initial.get(word[0], ())
        if word in self._by_word:
            return []
        return [k for k in known if _abbreviates(word, k) or _abbreviates(k, word)]


def _distinctive_words(name: str, bus: Bus) -> list[str]:
    idle = _FILLERS | {f"{bus.nominal_kv:.0f}"}
    return [word for word in words(name) if word not in idle]


def _number_of(bus: Bus, names: list[list[str]]) -> str | None:
    """Its key or, as CGMES has no such keys, a name that is no more than a number."""
    if key := re.fullmatch(r"[A-Za-z]{0,3}[ _-]?0*(\d+)", bus.id):
        return key[1]
    bare = (name for name in names if not any(map(_is_text, name)))
    return next((word for name in bare for word in name if word.isdigit()), None)


def _is_text(word: str) -> bool:
    return len(word) > 1 and not word.isdigit()


def _with_compounds(parts: list[str]) -> list[str]:
    """One system's "NOVA PONTE" is another's "NOVAPONTE"."""
    return parts + [first + second for first, second in pairwise(parts)]


def _abbreviates(short: str, long: str) -> bool:
    """Cut off, as a 12-letter field does, or with letters left out, as "BRKFLD"."""
    if not _SHORTEST_ABBREVIATION <= len(short) < len(long) or not long.isalpha():
        return False
    letters = iter(long)
    return long.startswith(short) or (
        2 * len(short) >= len(long) and all(c in letters for c in short)
    )
