"""The rows above a table's data: finding a column by name, and the unit written beside it."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import Column

# The escapes are Cyrillic letters, which look like Latin ones.
_UNIT_SPELLINGS = {
    "V": ("v", "volt", "volts", "vrms", "\u0432"),
    "kV": ("kv", "\u043a\u0432", "kilovolt", "kilovolts", "kvrms"),
    "A": ("a", "amp", "amps", "ampere", "amperes", "arms", "\u0430"),
    "kA": ("ka", "\u043a\u0430", "kamp", "kamps", "kiloamps", "karms"),
    "deg": (
        *("deg", "degs", "degree", "degrees", "°"),
        *("grau", "graus", "grado", "grados", "gradi", "degré", "degrés", "grad", "град", "度"),
    ),
    "rad": ("rad", "rads", "radian", "radians", "radianos", "radianes", "рад"),
    "s": ("s", "sec", "secs", "second", "seconds"),
    "ms": ("ms", "msec", "milliseconds"),
    "us": ("us", "μs", "usec", "microseconds"),
    "ns": ("ns", "nsec", "nanoseconds"),
    "pu": ("pu", "p.u.", "p.u"),
}
PHASOR_UNITS = ("V", "kV", "A", "kA", "pu", "deg", "rad")
_UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings}
_BRACKETED_END = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_LAST_WORD = re.compile(r"(.*)[ _/]([^ _/]+)")


@lru_cache(maxsize=4096)
def tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())


def letters(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", tidy(heading))


def unit_named(text: str) -> str | None:
    """The usual symbol of a unit however it is spelt, such as "kV" for "[KV]"."""
    return _UNITS.get(tidy(text).strip("()[] "))


def split_unit(heading: str) -> tuple[str, str | None]:
    """Part "v_mag (kV)" or "v_mag_kv" into the name and the unit."""
    heading = tidy(heading)
    match = _BRACKETED_END.fullmatch(heading) or _LAST_WORD.fullmatch(heading)
    if match and (unit := unit_named(match[2])):
        return match[1], unit
    return heading, None


def without_remark(heading: str) -> str:
    """The letters of a heading, less a unit or a remark in brackets at its end."""
    match = _BRACKETED_END.fullmatch(tidy(heading))
    return letters(match[1] if match else split_unit(heading)[0])


class Headings:
    """Any number of rows, such as names, types, units and descriptions, all of one width."""

    def __init__(
        self, file_name: str, rows: Sequence[Sequence[str]], starts_with_time: bool = False
    ) -> None:
        self.starts_with_time = starts_with_time
        self.file_name = file_name
        self.width = max(map(len, rows), default=0)
        self.rows = [[*map(str.strip, row), *[""] * (self.width - len(row))] for row in rows]

    def name(self, column: int) -> str:
        """The column's heading for a message."""
        heading = next((row[column] for row in self.rows if row[column]), None)
        return repr(heading[:60]) if heading else f"number {column + 1}"

    def unit(self, column: int, among: Sequence[str]) -> str | None:
        """The unit that the headings give a column, in its name or in a row of units."""
        cells = [row[column] for row in self.rows]
        stated = [unit_named(cell) for cell in cells] + [split_unit(cell)[1] for cell in cells]
        return next((unit for unit in stated if unit in among), None)

    def find(self, wanted: Column) -> int | None:
        """The index of a column. Case, spaces, punctuation and units matter only in a tie."""
        if isinstance(wanted, int):
            return wanted - 1 if wanted <= self.width else None
        for spelling, index in self._indexes.items():
            found = index.get(tidy(wanted) if spelling is tidy else letters(wanted), [])
            if len(found) > 1:
                raise InputError(
                    f"{self.file_name}: columns {found[0] + 1} and {found[1] + 1} are both headed "
                    f"{wanted!r}. Rename one, or give column numbers under [recording]."
                )
            if found:
                return found[0]
        return None

    @cached_property
    def _indexes(self) -> dict[Callable[[str], str], dict[str, list[int]]]:
        indexes: dict[Callable[[str], str], dict[str, list[int]]] = {}
        for spelling in (tidy, letters, without_remark):
            index = indexes[spelling] = {}
            for column, cells in enumerate(zip(*self.rows, strict=True)):
                for key in set(map(spelling, cells)) - {""}:
                    index.setdefault(key, []).append(column)
        return indexes
