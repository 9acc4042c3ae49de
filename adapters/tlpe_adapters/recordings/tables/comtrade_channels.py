"""Which of a COMTRADE record's channels are phasors (IEEE C37.111, Annex H), and whose.

A phasor is two analog channels whose phase fields end in m and a, or r and i. Each station's STAT
word is a run of digital channels with phase fields S0 onwards.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tlpe_adapters.batch import Channel
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.plain_csv import PLAIN_PHASORS
from tlpe_adapters.recordings.tables.columns import numbered
from tlpe_adapters.recordings.tables.companions import with_companions
from tlpe_adapters.recordings.tables.headings import Headings, unit_named
from tlpe_adapters.recordings.tables.point_tags import PointTag, point_tag
from tlpe_adapters.recordings.tables.table import PhasorColumns
from tlpe_adapters.recordings.tables.units import stated_units

_PART_WORDS = {
    "m": r"m|mag|magnitude",
    "a": r"a|ang|angle|phase",
    "r": r"r|re|real",
    "i": r"i|im|imag|imaginary",
}


def phasors_of(
    file: RecordingFile, config: Any, record_station: str, options: RecordingOptions
) -> list[PhasorColumns]:
    analogs = config.analog_channels
    headings = Headings(str(file.path), [[c.name for c in analogs], [c.uu for c in analogs]])
    status_words = _status_words(config.status_channels, record_station)
    found = []
    for first, second in _pairs(analogs):
        station, name = _names(record_station, analogs[first], analogs[second])
        unit, tag = unit_named(analogs[first].uu), _tag_of(analogs[first])
        owners = station.casefold(), (tag.device if tag else station).casefold()
        phasor = PhasorColumns(
            station.replace("/", "-"),
            Channel(name, "voltage" if unit in ("V", "kV") else "current"),
            (first, second),
            rectangular=_part(analogs[first]) == "r",
            status=next((status_words[o] for o in owners if o in status_words), None),
        )
        found.append(stated_units(phasor, headings, options))
    if not found:
        raise InputError(
            f"{file.path}: it has no phasors, which are pairs of channels in V or A with phase "
            "fields such as Pm and Pa. Export synchrophasors rather than waveforms."
        )
    described = [[getattr(analog, field) for analog in analogs] for field in ("name", "uu", "ccbm")]
    found = with_companions(found, Headings(str(file), described))
    return numbered([replace(phasor, filled=None) for phasor in found])


def _tag_of(analog: Any) -> PointTag | None:
    """Only a whole tag counts. A name such as NORTH-PM1 alone is a channel of the record's."""
    return point_tag(analog.name, analog.ccbm.strip()) if ":" in analog.name else None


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
    keys = [_without_part(analog.name).casefold() for analog in analogs]
    free: dict[tuple[str | None, str], list[int]] = {}
    for index, analog in enumerate(analogs):
        free.setdefault((parts[index], _owner(analog)), []).append(index)
    for index, analog in enumerate(analogs):
        partner = {"m": "a", "r": "i"}.get(parts[index] or "")
        candidates = free.get((partner, _owner(analog)))
        if candidates and unit_named(analog.uu) in ("V", "kV", "A", "kA"):
            alike = [other for other in candidates if keys[other] == keys[index]]
            beside = [other for other in candidates if other == index + 1]
            if chosen := alike or beside:
                second = min(chosen, key=lambda other: (other < index, abs(other - index)))
                candidates.remove(second)
                yield index, second


def _without_part(name: str) -> str:
    """A channel's name less the word that says which part it is; GPA writes PM1 and PA1."""
    words = "|".join(_PART_WORDS.values())
    return re.sub(rf"[\W_]+({words})$|(?<=[\W_]P)[MA](?=\d+$)", "", name, flags=re.I)


def _owner(analog: Any) -> str:
    tag = _tag_of(analog)
    return (f"{tag.device} {tag.phasor}" if tag else _station_of(analog.name)).casefold()


def _station_of(name: str) -> str:
    return name.partition(":")[0].strip() if ":" in name else ""


def _names(record_station: str, first: Any, second: Any) -> tuple[str, str]:
    """A channel is named by a point tag or as "STATION:CHANNEL", or else is the record's own."""
    if tag := _tag_of(first):
        return first.ccbm.strip() or tag.device, tag.phasor
    name = first.name if first.name == second.name else _without_part(first.name)
    if name.lower() in PLAIN_PHASORS:
        channel, _, station = name.upper().partition("_")
        return station, channel
    station, _, channel = name.partition(":")
    if _station_of(first.name):
        return station.strip(), channel.strip() or ("V" if "v" in first.uu.lower() else "I")
    return record_station or "STATION", name


def _status_words(digitals: list[Any], record_station: str) -> dict[str, int]:
    """The index of the digital channel that is bit 0 of a STAT word, by station and by device."""
    return {
        owner.casefold(): index
        for index, digital in enumerate(digitals)
        if digital.ph.upper() == "S0" and index + 16 <= len(digitals)
        for owner in (digital.ccbm.strip(), _station_of(digital.name) or record_station)
    }
