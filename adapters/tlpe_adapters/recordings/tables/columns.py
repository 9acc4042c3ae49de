"""Works out which columns of a CSV or Parquet file are the time and the phasors."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatch
from typing import Literal

from tlpe_adapters.batch import Channel
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import ChannelColumns, Column, RecordingOptions, how_to_set
from tlpe_adapters.recordings.plain_csv import PLAIN_HEADER
from tlpe_adapters.recordings.tables.headings import Headings, letters, without_remark
from tlpe_adapters.recordings.tables.table import PhasorColumns
from tlpe_adapters.recordings.tables.units import SCALES, stated_units

KINDS: dict[str, Literal["voltage", "current"]] = {"V": "voltage", "I": "current"}

_TIME_HEADINGS = (
    *("time", "timestamp", "datetime", "dateandtime", "ts", "t", "utc", "timeutc", "utctime"),
    *("timestamputc", "epoch", "unixtime", "seconds", "date"),
)
_JSIS_PAIRS = {"VM": "VA", "VPM": "VPA", "IM": "IA", "IPM": "IPA"}


class UnknownColumnsError(InputError):
    """The file is a table, but only the configuration can say which columns are which phasors."""


def time_columns(headings: Headings, options: RecordingOptions) -> list[int]:
    """The time column, or the date and the time of day where those are apart."""
    if options.time_column is not None:
        return [_required(headings, options.time_column, "time_column")]
    named: dict[str, int] = {}
    for row in headings.rows:
        for column, heading in enumerate(row):
            named.setdefault(without_remark(heading), column)
    if "date" in named and "time" in named:
        return [named["date"], named["time"]]
    for name in _TIME_HEADINGS:
        if name in named:
            return [named[name]]
    if headings.rows and not headings.rows[-1][0]:
        return [0]
    raise InputError(
        f"{headings.file_name}: no column is headed 'time' or 'timestamp'. Rename the column of "
        f"times, or {how_to_set('time_column')}."
    )


def phasor_columns(
    file: RecordingFile, headings: Headings, options: RecordingOptions
) -> list[PhasorColumns]:
    """The configured channels if there are any; else those of the plain form or of JSIS."""
    found = list(_configured(file, headings, options)) if options.channels else []
    found = found or [*_plain(headings, "FROM", "_from"), *_plain(headings, "TO", "_to")]
    found = found or list(_plain(headings, file.stem, "")) or _jsis(headings)
    if not found and options.channels:
        raise InputError(
            f"{file.path}: it has none of the columns named under [recording.channels], or no "
            f"`file` pattern there matches it. {_listing(headings)}"
        )
    if not found:
        raise UnknownColumnsError(
            f"{file.path}: the columns are neither JSIS nor the plain form ({PLAIN_HEADER}). "
            f"{_listing(headings)} Name the phasors' columns under [recording.channels] in a "
            "configuration file (-c FILE); `tlpe inspect` drafts one."
        )
    return [stated_units(phasor, headings, options) for phasor in found]


def is_jsis(headings: Headings) -> bool:
    return any(letters(cell).upper() in _JSIS_PAIRS for row in headings.rows[1:] for cell in row)


def _configured(
    file: RecordingFile, headings: Headings, options: RecordingOptions
) -> Iterator[PhasorColumns]:
    for name, channel in options.channels.items():
        parts = _parts(channel)
        if not fnmatch(file.path.absolute().as_posix().lower(), f"*/{channel.file.lower()}"):
            continue
        if all(headings.find(part) is None for part in parts):
            continue  # It may be in another file; that is checked once all are open.
        station, _, channel_name = name.partition("/")
        first, second = (_required(headings, part, f"channel {name!r}") for part in parts)
        status = channel.status
        yield PhasorColumns(
            station,
            Channel(channel_name, "voltage" if channel.unit.endswith("V") else "current"),
            (first, second),
            scale=SCALES[channel.unit],
            rectangular=channel.real is not None,
            status=None if status is None else _required(headings, status, f"channel {name!r}"),
        )


def _parts(channel: ChannelColumns) -> list[Column]:
    parts = (channel.magnitude, channel.angle, channel.real, channel.imaginary)
    return [part for part in parts if part is not None]


def _plain(headings: Headings, station: str, infix: str) -> Iterator[PhasorColumns]:
    """One end's voltage and current, if the file has any of their four columns."""
    names = [f"{letter}{infix}_{part}" for letter in "vi" for part in ("mag", "ang")]
    if all(headings.find(name) is None for name in names):
        return
    found = [_required(headings, name, "the plain form") for name in names]
    yield PhasorColumns(station, Channel("V", "voltage"), (found[0], found[1]))
    yield PhasorColumns(station, Channel("I", "current"), (found[2], found[3]))


def _jsis(headings: Headings) -> list[PhasorColumns]:
    """JSIS heads each column with a name, a type, a unit and a label. Angles follow magnitudes."""
    for names, type_row in zip(headings.rows, headings.rows[1:], strict=False):
        types = [letters(cell).upper() for cell in type_row]
        found = [
            phasor
            for magnitude_type, angle_type in _JSIS_PAIRS.items()
            for phasor in _jsis_phasors(headings, names, types, magnitude_type, angle_type)
        ]
        if found:
            return numbered(sorted(found, key=lambda phasor: phasor.parts))
    return []


def _jsis_phasors(
    headings: Headings, names: list[str], types: list[str], magnitude_type: str, angle_type: str
) -> Iterator[PhasorColumns]:
    angles: dict[str, list[int]] = {}
    for column, column_type in enumerate(types):
        if column_type == angle_type:
            angles.setdefault(_jsis_name(names[column], angle_type), []).append(column)
    for column, column_type in enumerate(types):
        if column_type != magnitude_type:
            continue
        name = _jsis_name(names[column], magnitude_type)
        if not angles.get(name):
            raise InputError(
                f"{headings.file_name}: column {column + 1} is the {magnitude_type} of {name!r}, "
                f"but no {angle_type} column has that name. Add or rename it, or give column "
                "numbers under [recording.channels]."
            )
        station, dot, channel = name.rpartition(".")
        letter = magnitude_type[0]
        yield PhasorColumns(
            (station if dot else name).replace("/", "-"),
            Channel(channel if dot else letter, KINDS[letter]),
            (column, angles[name].pop(0)),
        )


def _jsis_name(heading: str, column_type: str) -> str:
    """Some writers end each name with its type, as in "NORTH.L1.IPM"."""
    if heading.upper().endswith(tuple(mark + column_type for mark in "._:- ")):
        return heading[: -len(column_type) - 1]
    return heading


def numbered(phasors: list[PhasorColumns]) -> list[PhasorColumns]:
    """Tell apart a station's channels of one name, as I, I2, I3."""
    seen: Counter[tuple[str, str]] = Counter()
    numbered = []
    for phasor in phasors:
        key = (phasor.station, phasor.channel.name)
        seen[key] += 1
        name = phasor.channel.name + (str(seen[key]) if seen[key] > 1 else "")
        numbered.append(replace(phasor, channel=replace(phasor.channel, name=name)))
    return numbered


def _required(headings: Headings, wanted: Column, needed_by: str) -> int:
    column = headings.find(wanted)
    if column is None:
        raise InputError(
            f"{headings.file_name}: there is no column {wanted!r}, which {needed_by} needs. "
            f"{_listing(headings)} Add or rename the column."
        )
    return column


def _listing(headings: Headings) -> str:
    shown = [headings.name(column) for column in range(min(headings.width, 12))]
    more = f" and {headings.width - len(shown)} more" if headings.width > len(shown) else ""
    return f"Its columns are {', '.join(shown)}{more}."
