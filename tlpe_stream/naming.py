"""Reads the names that utilities give their stations, channels and lines."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import takewhile

_CIRCUIT = re.compile(r"(?:(?<![A-Z\d])(?:CIRCUIT|CKT|C)[ _]?|#)(\d{1,2})(?![A-Z\d])")
_DEVICE_OR_CIRCUIT = re.compile(rf"PMU[ _-]?\d+|\d+ ?KV|{_CIRCUIT.pattern}")


def words(text: str) -> list[str]:
    """Runs of letters in capitals without accents, and numbers without leading zeros."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).upper()
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def numbers_in(text: str) -> list[str]:
    """Those that could be a bus's."""
    return [word for word in words(_DEVICE_OR_CIRCUIT.sub(" ", text.upper())) if word.isdigit()]


def circuit_in(texts: Iterable[str]) -> str | None:
    """As in "C2", "CKT 2" or "#2", if the texts agree on one."""
    found = {str(int(number)) for text in texts for number in _CIRCUIT.findall(text.upper())}
    return found.pop() if len(found) == 1 else None


def shared_start(names: Sequence[str]) -> str:
    """The whole words that all begin with, as "Sub:2" of "Sub:2:Ln:3" and "Sub:2:Ln:4"."""
    if len(set(names)) == 1:
        return names[0]
    parts = (re.findall(r"[^\W\d_]+|\d+|.", name.partition(" - ")[0]) for name in names)
    shared = takewhile(lambda same: len(set(same)) == 1, zip(*parts, strict=False))
    start = [same[0] for same in shared]
    return re.sub(r"(?i)([\W_]+(ln|line))?[\W_]*$", "", "".join(start))
