"""Works out `[recording.channels]` for exports that are neither plain nor JSIS.

What the headings leave open is judged from the size of the values, with a warning wherever that
is not volts, amperes and degrees.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from glob import escape
from typing import Any

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_adapters.names import Spellings
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import ChannelColumns, Column, RecordingOptions, how_to_set
from tlpe_adapters.recordings.plain_csv import PLAIN_HEADER
from tlpe_adapters.recordings.tables.columns import UnknownColumnsError, listing
from tlpe_adapters.recordings.tables.headings import PHASOR_UNITS, Headings, letters
from tlpe_adapters.recordings.tables.numbers import (
    INVALID_STAT,
    parse_numbers,
    parse_status,
    readings,
)
from tlpe_adapters.recordings.tables.phasor_headings import Pair, kind_named, phasor_pairs
from tlpe_adapters.recordings.tables.sheet import Sheet
from tlpe_adapters.recordings.tables.table import warn_once
from tlpe_adapters.recordings.tables.units import FULL_TURN_RAD, SUSPECT_BELOW, SYMBOLS

_ABOVE_ANY_CURRENT = 10_000.0
_PER_UNIT_VOLTAGE = (0.5, 1.5)


@dataclass(frozen=True)
class Guess:
    """One file's phasors, by name."""

    file: RecordingFile
    channels: Mapping[str, ChannelColumns]
    angle_unit: str | None
    """None where the headings or the options state it."""
    states_angle_unit: bool

    @property
    def names_stations(self) -> bool:
        return all("/" in name for name in self.channels)


def guess_channels(sheet: Sheet, options: RecordingOptions) -> Guess:
    file, headings, pairs = sheet.file, sheet.headings, phasor_pairs(sheet.headings)
    if not pairs:
        raise UnknownColumnsError(
            f"{file}: the headings are neither JSIS nor the plain form ({PLAIN_HEADER}), and do "
            f"not show which columns are magnitudes and angles. {listing(headings)} Name them "
            'under [recording.channels], as "NORTH/V" = { magnitude = "heading", '
            'angle = "heading", unit = "kV" }, and give that file with -c.'
        )
    sizes = _typical_sizes(sheet, pairs)
    kinds = {pair: kind_named(headings, pair) or _kind_by_size(sizes[pair.first]) for pair in pairs}
    units = _units(headings, kinds, sizes, options)
    statuses = _status_columns(sheet)
    channels = {
        name: _columns(headings, pair, units[pair], statuses)
        for pair, name in zip(pairs, _names(kinds), strict=True)
    }
    angles = [pair.second for pair in pairs if not pair.rectangular]
    is_stated = any(headings.unit(angle, ("deg", "rad")) for angle in angles)
    angle_unit = None
    if angles and not is_stated and not options.angle_unit:
        angle_unit = "rad" if max(sizes[angle] for angle in angles) <= FULL_TURN_RAD else "deg"
    return Guess(file, channels, angle_unit, is_stated)


def spelt_alike(guesses: Sequence[Guess]) -> list[Guess]:
    """A channel that several files have is one channel, in whatever letter case."""
    first = Spellings()
    return [replace(g, channels={first[n]: own for n, own in g.channels.items()}) for g in guesses]


def options_from(
    guesses: Sequence[Guess], stations: Mapping[RecordingFile, str], options: RecordingOptions
) -> RecordingOptions:
    """`stations` names each file's station. Channels are tied to their files where they must be."""
    angle_units = _angle_units(guesses)
    alike = set(angle_units.values()) if not any(g.states_angle_unit for g in guesses) else set()
    common_angle_unit = options.angle_unit or (alike.pop() if len(alike) == 1 else None)
    channels: dict[str, ChannelColumns] = {}
    for guess in guesses:
        station = stations[guess.file]
        namesakes = [g.file for g in guesses if g.channels.keys() & guess.channels.keys()]
        own = [file for file in namesakes if stations[file] == station]
        settings = {"angle_unit": None if common_angle_unit else angle_units[guess.file]}
        if is_shared := len(own) < len(namesakes):
            settings["file"] = _pattern(station, own, namesakes)
        for name, columns in guess.channels.items():
            if not guess.names_stations:
                name = f"{station}/{name}"
            elif is_shared:
                name = f"{station} {name}"
            channels[name] = ChannelColumns(**columns.model_dump() | settings)
    return options.model_copy(update={"channels": channels, "angle_unit": common_angle_unit})


def _angle_units(guesses: Sequence[Guess]) -> dict[RecordingFile, str | None]:
    """One end's angles may be small by chance, so files with like headings are judged as one."""
    in_degrees = {tuple(guess.channels) for guess in guesses if guess.angle_unit == "deg"}
    units = {g.file: "deg" if tuple(g.channels) in in_degrees else g.angle_unit for g in guesses}
    if in_radians := [file for file, unit in units.items() if unit == "rad"]:
        warn_once(
            f"{in_radians[0]}: the angles all lie within 2 pi of zero, so they are taken as "
            f"""radians. To settle it, {how_to_set('angle_unit = "rad"', '"deg"')}."""
        )
    return units


def _pattern(station: str, own: list[RecordingFile], namesakes: list[RecordingFile]) -> str:
    """A `file` pattern for a station's files, which none of the others fits."""
    location = own[0].location
    patterns = [escape("/".join(location.parts[-depth:])) for depth in range(1, 4)]
    patterns += [f"{escape(station)}/*", *(f"{escape(station)}{mark}[0-9]*" for mark in "_- .")]
    fitting = (p for p in patterns if [file for file in namesakes if file.matches(p)] == own)
    return next(fitting, f"{escape(station)}[0-9]*")


def _typical_sizes(sheet: Sheet, pairs: Sequence[Pair]) -> dict[int, float]:
    """0 for a column whose unit is stated, since its size then decides nothing."""
    sizes = {column: 0.0 for pair in pairs for column in (pair.first, pair.second)}
    columns = [column for column in sizes if not sheet.headings.unit(column, PHASOR_UNITS)]
    decimal_mark = sheet.decimal_mark(columns)
    for cells in sheet.read(columns) if columns else ():
        for column, texts in cells.columns.items():
            values = np.abs(readings(parse_numbers(texts, decimal_mark)[0]))
            if np.isfinite(values).any():
                sizes[column] = float(np.nanquantile(values, 0.95))
        if any(sizes.values()):
            break
    for pair in pairs:
        if pair.rectangular:
            sizes[pair.first] = max(sizes[pair.first], sizes[pair.second])
    return sizes


def _status_columns(sheet: Sheet) -> list[int]:
    """Those so headed that hold STAT words, rather than remarks or nothing."""
    names = sheet.headings.rows[0]
    columns = [column for column, name in enumerate(names) if letters(name).endswith("status")]
    cells = next(sheet.read(columns), None) if columns else None
    return [
        column
        for column, words in (cells.columns.items() if cells else ())
        if (parse_status(words) != INVALID_STAT).any()
        or words.cast(str).is_in(["8000", "32768"]).any()
    ]


def _kind_by_size(size: float) -> str:
    return "voltage" if size > _ABOVE_ANY_CURRENT else "current"


def _units(
    headings: Headings, kinds: dict[Pair, str], sizes: dict[int, float], options: RecordingOptions
) -> dict[Pair, str]:
    """Unstated units are alike within a file, and the largest reading shows them.

    A negative-sequence voltage in volts is no larger than a phase's in kilovolts.
    """
    stated = {pair: headings.unit(pair.first, ("V", "kV", "A", "kA", "pu")) for pair in kinds}
    units: dict[Pair, str] = {}
    for kind, given in (("voltage", options.voltage_unit), ("current", options.current_unit)):
        pairs = [pair for pair in kinds if kinds[pair] == kind]
        largest = max((sizes[pair.first] for pair in pairs if not stated[pair]), default=0.0)
        is_about_one = kind == "voltage" and _PER_UNIT_VOLTAGE[0] < largest < _PER_UNIT_VOLTAGE[1]
        if "pu" in stated.values() or (is_about_one and not given):
            raise InputError(
                f"{headings.file_name}: the phasors are in per unit. Export volts and amperes."
            )
        assumed = SYMBOLS[kind]
        if not given and 0 < largest < SUSPECT_BELOW[kind]:
            remedy = how_to_set(f'{kind}_unit = "k{assumed}"', f'"{assumed}"')
            assumed = f"k{assumed}"
            warn_once(
                f"{headings.file_name}: the {kind}s reach only {largest:.4g}, so they are taken "
                f"as {assumed}. To settle it, {remedy}."
            )
        units |= {pair: given or stated[pair] or assumed for pair in pairs}
    return units


def _names(kinds: dict[Pair, str]) -> list[str]:
    """As STATION/CHANNEL if a colon or a point parts every name, and leaves some station whole."""
    names = [pair.name.replace("/", "-") for pair in kinds]
    for mark in ":.":
        parts = [re.split(rf"\s*[{mark}]\s*", name, maxsplit=1) for name in names]
        if all(len(part) == 2 and all(part) for part in parts):
            stations = (part[0].casefold() for part in parts)
            found = set(zip(stations, kinds.values(), strict=True))
            if len(set(kinds.values())) == 1 or len(found) > len(dict(found)):
                return ["/".join(part) for part in parts]
    return names


def _columns(headings: Headings, pair: Pair, unit: str, statuses: list[int]) -> ChannelColumns:
    first, second = ("real", "imaginary") if pair.rectangular else ("magnitude", "angle")
    columns: dict[str, Any] = {
        first: _reference(headings, pair.first),
        second: _reference(headings, pair.second),
        "unit": unit,
    }
    station = pair.name.partition(":")[0] + ":"
    own = [column for column in statuses if headings.rows[0][column].startswith(station)]
    before = [column for column in statuses if column < pair.first or len(statuses) == 1]
    if chosen := own or before:
        columns["status"] = _reference(headings, chosen[-1])
    return ChannelColumns(**columns)


def _reference(headings: Headings, column: int) -> Column:
    """A heading that only this column has, or else its number."""
    # A title such as "Rate: 1 frame a second" may have a word for each column.
    for row in (row for row in headings.rows if not any(cell.endswith(":") for cell in row)):
        try:
            if row[column] and headings.find(row[column]) == column:
                return row[column]
        except InputError:
            continue
    return column + 1
