"""COMTRADE phasor records (IEEE C37.111, Annex H): the configuration file, and what it means.

A phasor is two analog channels whose phase fields end in m and a, or r and i. The time quality
byte and each station's STAT word are runs of digital channels, with phase fields T and S.
"""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import comtrade

from tlpe_adapters.batch import Channel
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.plain_csv import PLAIN_PHASORS
from tlpe_adapters.recordings.tables.columns import numbered
from tlpe_adapters.recordings.tables.comtrade_data import DataFile, read_rows
from tlpe_adapters.recordings.tables.headings import Headings, unit_named
from tlpe_adapters.recordings.tables.table import MAX_COLUMNS, PhasorColumns, Table
from tlpe_adapters.recordings.tables.units import stated_units
from tlpe_adapters.recordings.text_encoding import decode_text, unicode_encoding

MAX_CONFIG_BYTES = 4 * 1024 * 1024

_CHANNEL_COUNTS = re.compile(r"^ *\d+ *, *(\d{1,9})A *, *(\d{1,9})D *$", re.I | re.M)
# A combined (.cff) file holds the configuration and the data under such headings.
_CONFIG_SECTION = re.compile(r"--- *file type: *cfg *--- *\n", re.I)
_DATA_SECTION = re.compile(rb"--- *file type: *dat[^\n]*\n", re.I)
_COMPANION_SUFFIXES = (".dat", ".hdr", ".inf")
_PART_WORDS = {
    "m": r"m|mag|magnitude",
    "a": r"a|ang|angle|phase",
    "r": r"r|re|real",
    "i": r"i|im|imag|imaginary",
}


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

    phasors = _phasors(file, config, options)
    start = config.start_timestamp.replace(tzinfo=_zone(config, text, options))
    if start.year < 100:
        start = start.replace(year=start.year + 2000)
    start_ns = round(start.timestamp() * 1e6) * 1000 if start.year in range(1700, 2250) else 0
    rows = partial(read_rows, data, config, start_ns, phasors)
    return Table(data.file, phasors, rows, nominal_hz=50.0 if config.frequency == 50 else 60.0)


def _sibling(file: RecordingFile, suffix: str) -> Path | None:
    names = (f"{file.stem}{spelt}{gz}" for spelt in (suffix, suffix.upper()) for gz in ("", ".gz"))
    return next((path for name in names if (path := file.path.with_name(name)).is_file()), None)


def _parsed(file: RecordingFile, text: str) -> Any:
    counts = _CHANNEL_COUNTS.search(text)
    if counts and int(counts[1]) + int(counts[2]) // 16 > MAX_COLUMNS:
        raise InputError(
            f"{file.path}: it has more than the limit of {MAX_COLUMNS:,} channels. "
            "Export fewer channels to a record."
        )
    config = comtrade.Cfg(ignore_warnings=True)
    try:
        if not counts:
            raise ValueError("the second line does not count the channels")
        config.read(text)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(
            f"{file.path}: this COMTRADE configuration cannot be read ({error}). Export it again."
        ) from error
    return config


def _zone(config: Any, text: str, options: RecordingOptions) -> tzinfo:
    """From 2013 on, the last line but one gives the times' offset from UTC, such as -5h30."""
    if options.time_zone:
        return ZoneInfo(options.time_zone)
    code = re.match(r" *([+-]?)(1?\d)(?:h([0-5]\d))? *,", text.strip("\x1a\n ").split("\n")[-2])
    if config.rev_year != "2013" or not code:
        return UTC
    offset = timedelta(hours=int(code[2]), minutes=int(code[3] or 0))
    return timezone(-offset if code[1] == "-" else offset)


def _phasors(file: RecordingFile, config: Any, options: RecordingOptions) -> list[PhasorColumns]:
    analogs = config.analog_channels
    headings = Headings(str(file.path), [[c.name for c in analogs], [c.uu for c in analogs]])
    status_words = _status_words(config)
    found = []
    for first, second in _pairs(analogs):
        station, name = _names(config, analogs[first], analogs[second])
        unit = unit_named(analogs[first].uu)
        phasor = PhasorColumns(
            station.replace("/", "-"),
            Channel(name, "voltage" if unit in ("V", "kV") else "current"),
            (first, second),
            rectangular=_part(analogs[first]) == "r",
            status=status_words.get(station),
        )
        found.append(stated_units(phasor, headings, options))
    if not found:
        raise InputError(
            f"{file.path}: it has no phasors, which are pairs of channels in V or A with phase "
            "fields such as Pm and Pa. Export synchrophasors rather than waveforms."
        )
    return numbered(found)


def _part(analog: Any) -> str | None:
    """Which part of a phasor a channel is: m, a, r or i."""
    if unit_named(analog.uu) in ("deg", "rad"):
        return "a"
    if len(analog.ph) == 2 and analog.ph[1] in _PART_WORDS:
        return str(analog.ph[1])
    last_word = re.split(r"[\W_]+", analog.name.lower())[-1]
    named = (part for part, words in _PART_WORDS.items() if re.fullmatch(words, last_word))
    return next(named, "m") if len(last_word) > 1 else "m"


def _pairs(analogs: list[Any]) -> Iterator[tuple[int, int]]:
    """Each magnitude or real part, with the free second part whose name is most like its own."""
    parts = [_part(analog) for analog in analogs]
    free: dict[tuple[str | None, str], list[int]] = {}
    for index, analog in enumerate(analogs):
        free.setdefault((parts[index], _station_of(analog.name)), []).append(index)
    for index, analog in enumerate(analogs):
        partner = {"m": "a", "r": "i"}.get(parts[index] or "")
        candidates = free.get((partner, _station_of(analog.name)))
        if candidates and unit_named(analog.uu) in ("V", "kV", "A", "kA"):
            key = _without_part(analog.name)
            alike = [other for other in candidates if _without_part(analogs[other].name) == key]
            beside = [other for other in candidates if other == index + 1]
            if chosen := alike or beside:
                second = min(chosen, key=lambda other: (other < index, abs(other - index)))
                candidates.remove(second)
                yield index, second


def _without_part(name: str) -> str:
    """A channel's name less the word that says which part it is; GPA writes PM1 and PA1."""
    words = "|".join(_PART_WORDS.values())
    return re.sub(rf"[\W_]+({words})$|(?<=[\W_]P)[MA](?=\d+$)", "", name, flags=re.I)


def _station_of(name: str) -> str:
    return name.partition(":")[0].strip() if ":" in name else ""


def _names(config: Any, first: Any, second: Any) -> tuple[str, str]:
    """Channels are named "STATION:CHANNEL", or else belong to the record's own station."""
    name = first.name if first.name == second.name else _without_part(first.name)
    if name.lower() in PLAIN_PHASORS:
        channel, _, station = name.upper().partition("_")
        return station, channel
    station, _, channel = name.partition(":")
    if _station_of(first.name):
        return station.strip(), channel.strip() or ("V" if "v" in first.uu.lower() else "I")
    return config.station_name or "STATION", name


def _status_words(config: Any) -> dict[str, int]:
    """For each station, the index of the digital channel that is bit 0 of its STAT word."""
    digitals = config.status_channels
    return {
        _station_of(digital.name) or config.station_name: index
        for index, digital in enumerate(digitals)
        if digital.ph.upper() == "S0" and index + 16 <= len(digitals)
    }
