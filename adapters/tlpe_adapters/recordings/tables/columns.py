"""Works out which columns of a CSV or Parquet file are the time and the phasors."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from tlpe_adapters.batch import Channel
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import NotARecordingError, RecordingFile
from tlpe_adapters.recordings.options import ChannelColumns, Column, RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.companions import with_companions
from tlpe_adapters.recordings.tables.headings import Headings, letters, without_remark
from tlpe_adapters.recordings.tables.point_tags import KINDS
from tlpe_adapters.recordings.tables.table import PhasorColumns
from tlpe_adapters.recordings.tables.units import SCALES, stated_units

_TIME_HEADINGS = (
    *("time", "timestamp", "datetime", "dateandtime", "ts", "t", "utc", "timeutc", "utctime"),
    *("timestamputc", "epoch", "unixtime", "seconds", "soc"),
    *("datahora", "fechahora", "zeitstempel", "horodatage"),
)
_CLOCK_HEADINGS = (
    *("time", "hora", "heure", "ora", "uhrzeit", "zeit", "tempo", "tiempo", "temps"),
    *("время", "时间"),
)
_DATE_HEADINGS = ("date", "data", "fecha", "datum", "дата", "日期")
_JSIS_PAIRS = {"VM": "VA", "VPM": "VPA", "IM": "IA", "IPM": "IPA"}


class UnknownColumnsError(NotARecordingError):
    """The file is a table, but only the configuration can say which columns are which phasors."""


def time_columns(headings: Headings, options: RecordingOptions) -> list[int]:
    """The time column, or the date and the time of day where those are apart."""
    if headings.starts_with_time:
        return [0]
    if options.time_column is not None:
        return [_required(headings, options.time_column, "time_column")]
    named: dict[str, int] = {}
    for row in headings.rows:
        for column, heading in enumerate(row):
            named.setdefault(without_remark(heading), column)
    dates, clocks = (
        [named[n] for n in ns if n in named] for ns in (_DATE_HEADINGS, _CLOCK_HEADINGS)
    )
    if dates and clocks:
        return [dates[0], clocks[0]]
    for name in (*_TIME_HEADINGS, *_CLOCK_HEADINGS, *_DATE_HEADINGS):
        if name in named:
            return [named[name]]
    if headings.rows and not headings.rows[-1][0]:
        return [0]
    raise NotARecordingError(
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
    if not found:
        raise UnknownColumnsError(
            f"{file}: it has none of the columns named under [recording.channels], or no "
            f"`file` pattern there matches it. {listing(headings)}"
        )
    return with_companions([stated_units(phasor, headings, options) for phasor in found], headings)


def is_jsis(headings: Headings) -> bool:
    return any(letters(cell).upper() in _JSIS_PAIRS for row in headings.rows[1:] for cell in row)


def _configured(
    file: RecordingFile, headings: Headings, options: RecordingOptions
) -> Iterator[PhasorColumns]:
    is_for_file = cache(file.matches)
    for name, channel in options.channels.items():
        parts = _parts(channel)
        if not is_for_file(channel.file):
            continue
        if all(headings.find(part) is None for part in parts):
            continue  # It may be in another file; that is checked once all are open.
        station, _, channel_name = name.partition("/")
        first, second = (_required(headings, part, f"channel {name!r}") for part in parts)
        status, frequency = (
            None if column is None else _required(headings, column, f"channel {name!r}")
            for column in (channel.status, channel.frequency)
        )
        yield PhasorColumns(
            station,
            Channel(channel_name, "voltage" if channel.unit.endswith("V") else "current"),
            (first, second),
            scale=SCALES[channel.unit],
            rectangular=channel.real is not None,
            radians=channel.angle_unit == "rad" if channel.angle_unit else None,
            status=status,
            frequency=frequency,
        )


def _parts(channel: ChannelColumns) -> list[Column]:
    parts = (channel.magnitude, channel.angle, channel.real, channel.imaginary)
    return [part for part in parts if part is not None]


def _plain(headings: Headings, station: str, infix: str) -> Iterator[PhasorColumns]:
    """One end's voltage and current, each as three phases or else as one phasor."""

    def columns_of(channels: list[str]) -> list[str]:
        return [f"{name.lower()}{infix}_{part}" for name in channels for part in ("mag", "ang")]

    def are_present(channels: list[str]) -> list[bool]:
        return [headings.find(name) is not None for name in columns_of(channels)]

    channels = []
    for letter in KINDS:
        phases = [letter + phase for phase in "ABC"]
        # Headings such as va_mag name no end, and are left to `guessing` like any other export's.
        has_phases = infix and any(are_present(phases)) and not any(are_present([letter]))
        channels += phases if has_phases else [letter]
    present = are_present(channels)
    if all(present) or (infix and any(present[::2]) and any(present[1::2])):
        for name in channels:
            magnitude, angle = (
                _required(headings, c, "the plain form") for c in columns_of([name])
            )
            yield PhasorColumns(station, Channel(name, KINDS[name[0]]), (magnitude, angle))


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
            angles.setdefault(_jsis_name(names[column], angle_type).casefold(), []).append(column)
    for column, column_type in enumerate(types):
        if column_type != magnitude_type:
            continue
        name = _jsis_name(names[column], magnitude_type)
        if not angles.get(name.casefold()):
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
            (column, angles[name.casefold()].pop(0)),
        )


def _jsis_name(heading: str, column_type: str) -> str:
    """Some writers end each name with its type or part, as in NORTH.L1.IPM and NORTH.L1.MAG."""
    part = "mag|magnitude" if column_type.endswith("M") else "ang|angle"
    return re.sub(rf"[._:\- ]({column_type}|{part})$", "", heading, flags=re.I)


def numbered(phasors: list[PhasorColumns]) -> list[PhasorColumns]:
    """Distinguish a station's channels of one name, as I, I2, I3."""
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
            f"{listing(headings)} Add or rename the column."
        )
    return column


def listing(headings: Headings) -> str:
    shown = [headings.name(column) for column in range(min(headings.width, 12))]
    more = f" and {headings.width - len(shown)} more" if headings.width > len(shown) else ""
    return f"Its columns are {', '.join(shown)}{more}."
