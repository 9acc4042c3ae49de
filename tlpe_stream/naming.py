"""Reads the names that utilities give their stations, channels and lines."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from tlpe_stream.estimation.assumptions import LEVEL_TOLERANCE, STANDARD_KV

_LABELS = frozenset(
    ("BUS", "SUB", "SUBSTATION", "STATION", "SE", "SS", "PMU", "KV", "LINE", "LN", "LT", "VL")
)
FILLERS = _LABELS | {"DE", "DA", "DO", "DAS", "DOS", "DEL", "OF"}
"""Words that distinguish no station from another."""
# CT1, CB1 and CH1 are a current transformer, a breaker and a channel.
CIRCUIT = re.compile(
    r"(?:(?<![A-Z\d])(?:(?:CIRCUIT[OE]?|CKT|CCT)[ _-]?|C[ _-]|C(?![TBH]))|#) *"
    r"[A-Z]?\d{1,2}(?![A-Z\d])",
    re.IGNORECASE,
)

_DEVICE_OR_CIRCUIT = re.compile(rf"PMU[ _-]?\d+|\d+ ?KV|{CIRCUIT.pattern}")
_BEFORE_THE_FAR_STATION = re.compile(r"\s[-\u2013>]+\s|[ _]to[ _]", re.IGNORECASE)
_SHORTEST_ABBREVIATION = 3


def words(text: str) -> list[str]:
    """Runs of letters in capitals without accents, and numbers without leading zeros."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).upper()
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def numbers_in(text: str) -> list[str]:
    """Those that could be a bus's."""
    return [word for word in words(_DEVICE_OR_CIRCUIT.sub(" ", text.upper())) if word.isdigit()]


def circuits_in(text: str) -> list[str]:
    """The keys in "C2", "CKT 2", "#2" or "C L6"."""
    marks = CIRCUIT.findall(text.upper())
    return [re.sub(r"^(CIRCUIT[OE]?|CKT|CCT|C|#)[ _0-]*", "", mark) for mark in marks]


def level_in(text: str, voltages_v: Sequence[float]) -> int | None:
    """The nominal voltage in a name, in kV, if one of these readings bears it out."""
    between_phases_v = [volts * factor for volts in voltages_v for factor in (1, math.sqrt(3))]
    numbers = (int(word) for word in words(text) if word.isdecimal() and 1 < len(word) < 5)
    for kv in (number for number in numbers if number in STANDARD_KV or number % 5 == 0):
        if any(abs(volts - 1e3 * kv) < LEVEL_TOLERANCE * 1e3 * kv for volts in between_phases_v):
            return kv
    return None


def station_in(name: str) -> str:
    """A terminal that is named after its line, as "NORTH - SOUTH 2", has its own station first."""
    return " ".join(_BEFORE_THE_FAR_STATION.split(name)[0].split())


def abbreviates(short: str, long: str) -> bool:
    """Cut off, as a 12-letter field does, or with letters left out, as "BRKFLD"."""
    if not _SHORTEST_ABBREVIATION <= len(short) < len(long) or not long.isalpha():
        return False
    letters = iter(long)
    return long.startswith(short) or (
        2 * len(short) >= len(long) and short[0] == long[0] and all(c in letters for c in short)
    )


def shared_start(names: Sequence[str]) -> str:
    """The whole words that all begin with, as "Sub:2" of "Sub:2:Ln:3" and "Sub:2:Ln:4"."""
    if len(set(names)) == 1:
        return names[0]
    parts = (re.findall(r"[^\W\d_]+|\d+|.", name.partition(" - ")[0]) for name in names)
    shared = takewhile(lambda same: len(set(same)) == 1, zip(*parts, strict=False))
    start = [same[0] for same in shared]
    return re.sub(r"(?i)([\W_]+(ln|line))?[\W_]*$", "", "".join(start))


def shared_station(names: Sequence[str], level_kv: int | None) -> str:
    """What most of the names have, as "NORTH" of "B1 500 NORTH" and "LT NORTH - SOUTH 2"."""
    idle = _LABELS | {str(level_kv)}
    parts = [re.findall(r"[^\s_]+", station_in(name)) for name in dict.fromkeys(names)]
    parts = [[part for part in own if not idle.issuperset(words(part))] for own in parts]
    counts = Counter(part for own in parts for part in set(own))
    shared = [" ".join(part for part in own if 2 * counts[part] > len(parts)) for own in parts]
    return max((name for name in shared if any(map(str.isalpha, name))), key=len, default="")


def station_of(names: Sequence[str], level_kv: int | None) -> str:
    """That of PMUs with these names, or of the first if they have nothing in common."""
    return (
        shared_station(names, level_kv)
        or shared_start(names)
        or shared_station(names[:1], level_kv)
        or names[0]
    )
