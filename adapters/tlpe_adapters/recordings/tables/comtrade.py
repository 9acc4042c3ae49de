"""COMTRADE records (IEEE C37.111): finds a record's files, and reads its configuration."""

import io
import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.comtrade_channels import phasors_of
from tlpe_adapters.recordings.tables.comtrade_data import DataFile, read_rows
from tlpe_adapters.recordings.tables.table import MAX_COLUMNS, Table
from tlpe_adapters.recordings.text_encoding import decode_text, unicode_encoding

MAX_CONFIG_BYTES = 4 * 1024 * 1024

_CHANNEL_COUNTS = re.compile(r"^ *\d+ *, *(\d{1,9})A *, *(\d{1,9})D *$", re.I | re.M)
# A combined (.cff) file holds the configuration and the data under such headings.
_CONFIG_SECTION = re.compile(r"--- *file type: *cfg *--- *\n", re.I)
_DATA_SECTION = re.compile(rb"--- *file type: *dat[^\n]*\n", re.I)
_NOMINAL_HZ = {50: 50.0, 60: 60.0}
_COMPANION_SUFFIXES = (".dat", ".hdr", ".inf")
# Stands for a comma inside a name while the library cuts lines at the others.
_COMMA = "\ue000"
_PHASE_FIELD = re.compile(r" *([A-Z0-9+-][mari]|[TS][0-9A-F]{1,2}|F|df) *")


def comtrade_config_of(file: RecordingFile) -> Path | None:
    """The configuration file of the record that this file belongs to, if it belongs to one."""
    if any(suffix.lower() in _COMPANION_SUFFIXES for suffix in file.path.suffixes[-2:]):
        return _sibling(file, ".cfg")
    head = file.head()[:1024]
    lines = head.decode(unicode_encoding(head) or "latin-1", errors="replace").splitlines()
    return file.path if any(map(_CHANNEL_COUNTS.match, lines[1:3])) else None


def open_comtrade(file: RecordingFile, options: RecordingOptions) -> Table:
    with file.open() as content:
        stored = content.read(MAX_CONFIG_BYTES)
    data_section = _DATA_SECTION.search(stored)
    text = decode_text(
        stored[: data_section.start()] if data_section else stored, str(file.path), options.encoding
    )
    text = _CONFIG_SECTION.split(text)[-1].split("\n---")[0]
    config = _parsed(file, text)
    data_path = file.path if data_section else _sibling(file, ".dat")
    if data_path is None:
        raise InputError(
            f"{file.path}: its data file {file.stem}.dat is missing. Put it beside it."
        )
    data = DataFile(RecordingFile(data_path), data_section.end() if data_section else 0)

    phasors = phasors_of(file, config, config.station_name.replace(_COMMA, ","), options)
    start = config.start_timestamp.replace(tzinfo=_zone(config, text, options))
    if start.year < 100:
        start = start.replace(year=start.year + 2000)
    start_ns = round(start.timestamp() * 1e6) * 1000 if start.year in range(1700, 2250) else 0
    rows = partial(read_rows, data, config, start_ns, phasors)
    return Table(data.file, phasors, rows, nominal_hz=_NOMINAL_HZ.get(config.frequency))


def _sibling(file: RecordingFile, suffix: str) -> Path | None:
    names = (f"{file.stem}{spelt}{gz}" for spelt in (suffix, suffix.upper()) for gz in ("", ".gz"))
    return next((path for name in names if (path := file.path.with_name(name)).is_file()), None)


def _parsed(file: RecordingFile, text: str) -> Any:
    import comtrade  # only now, since it imports pandas wherever that is installed

    counts = _CHANNEL_COUNTS.search(text)
    if counts and int(counts[1]) + int(counts[2]) // 16 > MAX_COLUMNS:
        raise InputError(
            f"{file.path}: it has more than the limit of {MAX_COLUMNS:,} channels. "
            "Export fewer channels to a record."
        )
    config = comtrade.Cfg(ignore_warnings=True)
    lines = io.StringIO(_with_commas_hidden(text, int(counts[1]), int(counts[2])) if counts else "")
    try:
        config.read(lines)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        read = lines.getvalue()[: lines.tell()].replace(_COMMA, ",").splitlines()
        place = f"line {len(read)}, {read[-1][:60]!r}" if read else "its count of channels"
        raise InputError(
            f"{file.path}: this COMTRADE configuration cannot be read: it is malformed or cut "
            f"short at {place}. Export it again."
        ) from error
    for channel in (*config.analog_channels, *config.status_channels):
        channel.name, channel.ccbm = (n.replace(_COMMA, ",") for n in (channel.name, channel.ccbm))
    return config


def _with_commas_hidden(text: str, analogs: int, digitals: int) -> str:
    """The standard allows no comma in a name, but writers pass on whatever names they are given."""
    first, counts, *rest = (text + "\n").split("\n")
    has_year = bool(re.search(r",.*, *\d{4} *$", first))
    first = _COMMA.join(first.split(",", max(first.count(",") - 1 - has_year, 0)))
    for index, line in enumerate(rest[: analogs + digitals]):
        fields_after = 1 if index >= analogs else 9 if has_year else 6
        number, *fields = line.split(",")
        names, after = fields[:-fields_after], fields[-fields_after:]
        is_whole = after and after[-1].strip().upper() in ("P", "S", "0", "1")
        if len(names) > 3 and (is_whole if has_year else len(fields) < 12):
            phases = (n for n in range(1, len(names) - 1) if _PHASE_FIELD.fullmatch(names[n]))
            at = next(phases, len(names) - 2)
            name, circuit = _COMMA.join(names[:at]), _COMMA.join(names[at + 1 :])
            rest[index] = ",".join([number, name, names[at], circuit, *after])
    return "\n".join([first, counts, *rest])


def _zone(config: Any, text: str, options: RecordingOptions) -> tzinfo:
    """From 2013 on, the last line but one gives the times' offset from UTC, such as -5h30."""
    if options.time_zone:
        return ZoneInfo(options.time_zone)
    code = re.match(r" *([+-]?)(1?\d)(?:h([0-5]\d))? *,", text.strip("\x1a\n ").split("\n")[-2])
    if config.rev_year != "2013" or not code:
        return UTC
    offset = timedelta(hours=int(code[2]), minutes=int(code[3] or 0))
    return timezone(-offset if code[1] == "-" else offset)
