"""The columns that go with a phasor: its station's frequency, and the mark of a filled row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tlpe_adapters.recordings.tables.headings import Headings, tidy
from tlpe_adapters.recordings.tables.table import PhasorColumns

_FREQUENCY_WORDS = re.compile(r"f|fq|freq\w*|fr[eé][cq]u\w*|hz|частота|频率")
# A classic point tag ends in its vendor's three letters and F.
_FREQUENCY_TAG = re.compile(r":\w{3}f$")
_NOT_MEASURED = {"delta", "dev", "deviation", "df", "dt", "dfdt", "rocof", "nominal", "nom", "base"}
_FILLED_WORDS = {"faltante", "missing", "filled", "held", "padded", "interpolated"}
_NOT_FILLED = ("", "0", "0.0", "-", "false", "f", "no", "n", "não", "nao", "falso", "nan", "null")


def with_companions(phasors: Sequence[PhasorColumns], headings: Headings) -> list[PhasorColumns]:
    parts = {part for phasor in phasors for part in phasor.parts}
    words = [_words(headings, column) for column in range(headings.width)]
    others = [column for column in range(headings.width) if column not in parts]
    frequencies = [column for column in others if is_frequency(headings, column)]
    marks = [column for column in others if is_filled_mark(headings, column)]

    def closest(phasor: PhasorColumns, columns: list[int]) -> int | None:
        """The one whose heading is most like the phasor's, and of those the nearest."""
        first = phasor.parts[0]
        return min(
            columns, key=lambda c: (-len(words[c] & words[first]), abs(c - first)), default=None
        )

    leaders = {phasor.station: phasor for phasor in reversed(phasors)}
    frequency = {station: closest(phasor, frequencies) for station, phasor in leaders.items()}
    return [
        replace(
            phasor,
            frequency=frequency[phasor.station] if phasor.frequency is None else phasor.frequency,
            filled=closest(phasor, marks),
        )
        for phasor in phasors
    ]


def is_filled_mark(headings: Headings, column: int) -> bool:
    return any(_FILLED_WORDS.intersection(_split(row[column])[-1:]) for row in headings.rows)


def parse_filled(cells: pl.Series) -> NDArray[np.bool_]:
    marks = cells.cast(pl.String).fill_null("").str.strip_chars().str.to_lowercase()
    return ~marks.is_in(_NOT_FILLED).to_numpy()


def is_frequency(headings: Headings, column: int) -> bool:
    words = _words(headings, column)
    is_tagged = any(_FREQUENCY_TAG.search(tidy(row[column])) for row in headings.rows)
    is_named = any(map(_FREQUENCY_WORDS.fullmatch, words))
    return (is_tagged or is_named) and not words & _NOT_MEASURED and not {"hz", "s"} <= words


def _words(headings: Headings, column: int) -> set[str]:
    return {word for row in headings.rows for word in _split(row[column])}


def _split(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", tidy(heading))
