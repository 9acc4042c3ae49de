"""Guesses an export's channels from its headings, for `tlpe inspect` to put in a draft.

Nothing is estimated from a guess until the user has seen it and passed it back as configuration.
"""

import re
from collections.abc import Sequence
from glob import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import ChannelColumns, Column, RecordingOptions
from tlpe_adapters.recordings.tables.formats import open_sheet
from tlpe_adapters.recordings.tables.headings import Headings, letters, unit_named
from tlpe_adapters.recordings.tables.numbers import parse_numbers, readings
from tlpe_adapters.recordings.tables.sheet import Sheet
from tlpe_adapters.recordings.tables.units import FULL_TURN_RAD, SUSPECT_BELOW

_WORD = r"(?<![a-z])(?:{})(?![a-z])"
# The first that fits decides: a whole word; then a closing letter, as in v_north_m and GPA's PM1;
# then an ending, as in NORTH:VPM and VMag, which a name such as NORTH:IA or Penang may also have.
_MARKS = [
    (part, re.compile(pattern, re.I))
    for part, pattern in (
        ("magnitude", _WORD.format("magnitude|magn?")),
        ("angle", _WORD.format("(?:phase )?angle|ang")),
        ("magnitude", _WORD.format(r"p?m(?=\d*(?::\w+)?$)")),
        ("angle", _WORD.format(r"p?a(?=\d*(?::\w+)?$)")),
        ("magnitude", r"(?:(?<=[\W_][vi])m|(?<=[\W_][vi]p)m|magnitude|mag)$"),
        ("angle", r"(?:(?<=[\W_][vi])a|(?<=[\W_][vi]p)a|angle|ang)$"),
    )
]
_VOLTAGE = re.compile(_WORD.format(r"volt(?:age)?|[vu][abcp]?|^[vu][sr]"), re.I)
_CURRENT = re.compile(_WORD.format(r"current|i[abcp]?|^i[sr]"), re.I)
_POINT_ID = re.compile(r"^\[[^\]]*\]")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_ABOVE_ANY_CURRENT = 10_000.0


class _Pair(NamedTuple):
    name: str
    magnitude: int
    angle: int


def guess_options(
    paths: Sequence[Path], options: RecordingOptions, station_per_file: bool
) -> RecordingOptions:
    """The options with `channels`, and if need be `angle_unit`, filled in."""
    channels: dict[str, ChannelColumns] = {}
    angle_unit = options.angle_unit
    stations: dict[tuple[str, ...], str] = {}
    for path in paths:
        file = RecordingFile(path)
        sheet = open_sheet(file, options)
        pairs = max(map(_pairs_in, sheet.headings.rows), key=len)
        if not pairs:
            raise InputError(
                f"{path}: the headings do not show which columns are magnitudes and angles. Name "
                'them under [recording.channels], as "NORTH/V" = { magnitude = "heading", '
                'angle = "heading", unit = "kV" }, and give that file with -c.'
            )
        sizes = _typical_sizes(sheet, pairs)
        # Files with the same headings continue one another, unless told otherwise.
        station = stations.setdefault(tuple(pair.name for pair in pairs), file.stem)
        for pair in pairs:
            columns = _columns(sheet.headings, pair, sizes[pair.magnitude])
            if station_per_file:
                name, columns["file"] = f"{file.stem}/{pair.name}", escape(path.name)
            else:
                name = _with_station(pair.name, station)
            channels[name] = ChannelColumns(**columns)
        stated = any(sheet.headings.unit(pair.angle, ("deg", "rad")) for pair in pairs)
        if not angle_unit and not stated:
            angle_unit = "rad" if max(sizes[p.angle] for p in pairs) <= FULL_TURN_RAD else "deg"
    return options.model_copy(update={"channels": channels, "angle_unit": angle_unit})


def _pairs_in(row: Sequence[str]) -> list[_Pair]:
    """Magnitudes and angles whose headings are the same but for those words."""
    names = [_BRACKETS.sub(_unless_unit, _POINT_ID.sub("", cell)).strip() for cell in row]
    parts = [_part_and_phasor(name) for name in names]
    angles: dict[str, list[int]] = {}
    for column, (part, name) in enumerate(parts):
        if part == "angle":
            angles.setdefault(letters(name), []).append(column)
    marked = {letters(name) for part, name in parts if part == "magnitude"}
    pairs: dict[str, _Pair] = {}
    for column, (part, name) in enumerate(parts):
        # Where no heading says so, a bare name is the magnitude, as in Vs beside Vs_ang.
        is_magnitude = part == "magnitude" or (not part and letters(name) not in marked)
        if is_magnitude and (partners := angles.get(letters(name))):
            name += f" {column + 1}" if name in pairs else ""
            pairs[name] = _Pair(name, column, partners.pop(0))
    return list(pairs.values())


def _part_and_phasor(heading: str) -> tuple[str | None, str]:
    for part, mark in _MARKS:
        if mark.search(heading):
            return part, _without(mark, heading) or "phasor"
    return None, heading


def _unless_unit(bracketed: re.Match[str]) -> str:
    return "" if unit_named(bracketed[0]) else bracketed[0]


def _without(word: re.Pattern[str], name: str) -> str:
    """Less the word's last occurrence; an earlier "A" is more likely a phase."""
    last = list(word.finditer(name))[-1]
    return " ".join((name[: last.start()] + name[last.end() :]).split()).strip(" _-.:")


def _typical_sizes(sheet: Sheet, pairs: Sequence[_Pair]) -> dict[int, float]:
    columns = [column for pair in pairs for column in (pair.magnitude, pair.angle)]
    cells, decimal_mark = next(sheet.read(columns), None), sheet.decimal_mark(columns)
    sizes = dict.fromkeys(columns, 0.0)
    for column, texts in cells.columns.items() if cells else ():
        values = np.abs(readings(parse_numbers(texts, decimal_mark)[0]))
        if np.isfinite(values).any():
            sizes[column] = float(np.nanquantile(values, 0.95))
    return sizes


def _columns(headings: Headings, pair: _Pair, size: float) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "magnitude": _reference(headings, pair.magnitude),
        "angle": _reference(headings, pair.angle),
        "unit": headings.unit(pair.magnitude, ("V", "kV", "A", "kA")),
    }
    if columns["unit"] is None:
        said = " ".join([pair.name, *(row[pair.magnitude] for row in headings.rows)])
        is_voltage, is_current = bool(_VOLTAGE.search(said)), bool(_CURRENT.search(said))
        if is_voltage == is_current:
            is_voltage = size > _ABOVE_ANY_CURRENT
        in_kilovolts = 0 < size < SUSPECT_BELOW["voltage"]
        columns["unit"] = "A" if not is_voltage else "kV" if in_kilovolts else "V"
    statuses = [c for c, cell in enumerate(headings.rows[0]) if letters(cell).endswith("status")]
    if before := [column for column in statuses if column < pair.magnitude]:
        columns["status"] = _reference(headings, before[-1])
    return columns


def _reference(headings: Headings, column: int) -> Column:
    """A heading that only this column has, or else its number."""
    for row in headings.rows:
        try:
            if row[column] and headings.find(row[column]) == column:
                return row[column]
        except InputError:
            continue
    return column + 1


def _with_station(name: str, default: str) -> str:
    station, colon, channel = name.replace("/", "-").partition(":")
    if colon and station.strip() and channel.strip():
        return f"{station.strip()}/{channel.strip()}"
    return f"{default}/{name}"
