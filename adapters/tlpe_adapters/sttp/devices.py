"""From a publisher's metadata to stations, and the signals that carry each one's values."""

import binascii
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple
from uuid import UUID

from tlpe_adapters.batch import Channel, Component, Station, stated_components
from tlpe_adapters.sttp.tables import Row, UnusableMetadata, read_tables

MAX_PHASORS = 1000
"""Of one device. So many fit a C37.118 frame."""
MAX_DEVICES = 4096

STATUS, FREQUENCY, FIRST_PHASOR = 0, 1, 2
"""Places in a frame. From the last on, each phasor has two: its magnitude, then its angle."""

_PLACES = {"FLAG": STATUS, "FREQ": FREQUENCY}
_KINDS: dict[str, Literal["voltage", "current"]] = {"V": "voltage", "I": "current"}
SIGNAL_TYPES = (*_PLACES, "VPHM", "VPHA", "IPHM", "IPHA")

_REFERENCE = re.compile(r"(?P<device>.+)-(?:P[MA](?P<index>[0-9]{1,9})|FQ|SF)", re.I)
_OTHER_PROTOCOLS = re.compile(r"1344|BPA|Macrodyne|F-?NET|Fast ?Message", re.I)
_COMPONENTS: dict[str, Component] = {
    "A": "a", "B": "b", "C": "c", "+": "positive", "-": "negative", "0": "zero",
}  # fmt: skip
_SEQUENCES = {"+": "1", "-": "2"}
_NAME_BYTES = 200
_IDCODES = 0xFFFE


class Signal(NamedTuple):
    guid: int
    key: str
    """Such as PPA:12, by which a subscription can name it."""
    place: int


@dataclass(frozen=True)
class Device:
    station: Station
    stated_rate_fps: int | None
    sends_stat: bool
    """Whether the low half of its status is a C37.118 STAT word."""
    signals: tuple[Signal, ...]


class _Phasor(NamedTuple):
    source_index: int
    letter: str
    label: str
    phase: str
    halves: tuple[Row, Row]


def read_devices(metadata: bytes, warn: Callable[[str], None]) -> list[Device]:
    """Those that have a phasor, by name. Raises UnusableMetadata."""
    tables = read_tables(metadata)
    details = {row["Acronym"]: row for row in tables["DeviceDetail"]}
    labels = {(r["DeviceAcronym"], _whole(r["SourceIndex"])): r for r in tables["PhasorDetail"]}
    measurements = _by_device(tables["MeasurementDetail"])
    phasors = {name: _phasors(name, rows, labels, warn) for name, rows in measurements.items()}
    names = sorted(name for name in phasors if phasors[name])
    if not names:
        raise UnusableMetadata("names no phasor with both a magnitude and an angle")
    if len(names) > MAX_DEVICES:
        raise UnusableMetadata(f"names over {MAX_DEVICES:,} devices with phasors")
    rows = [details.get(name) or defaultdict(str) for name in names]
    idcodes = _idcodes(names, [_whole(row["AccessID"]) for row in rows])
    return [
        Device(
            Station(_cut(name), idcode, _channels(phasors[name])),
            _whole(row["FramesPerSecond"]),
            not _OTHER_PROTOCOLS.search(row["ProtocolName"]),
            tuple(_signals(measurements[name], phasors[name])),
        )
        for name, row, idcode in zip(names, rows, idcodes, strict=True)
    ]


def _by_device(measurements: Sequence[Row]) -> dict[str, list[Row]]:
    """The signal reference, such as NORTH-PM1, stands in for columns that are empty."""
    by_device, guids = defaultdict(list), set()
    for row in measurements:
        if reference := _REFERENCE.fullmatch(row["SignalReference"]):
            row["DeviceAcronym"] = row["DeviceAcronym"] or reference["device"]
            row["PhasorSourceIndex"] = row["PhasorSourceIndex"] or reference["index"] or ""
        guid = _guid(row)
        is_of_use = row["DeviceAcronym"] and row["SignalAcronym"] in SIGNAL_TYPES
        if is_of_use and guid and guid not in guids:
            guids.add(guid)
            by_device[row["DeviceAcronym"]].append(row)
    return by_device


def _phasors(
    device: str,
    measurements: Sequence[Row],
    labels: dict[tuple[str, int | None], Row],
    warn: Callable[[str], None],
) -> list[_Phasor]:
    by_index: dict[int, list[Row]] = defaultdict(list)
    for row in measurements:
        index = _whole(row["PhasorSourceIndex"])
        if index is not None and row["SignalAcronym"] not in _PLACES:
            by_index[index].append(row)
    phasors: list[_Phasor] = []
    for index, rows in sorted(by_index.items()):
        rows.sort(key=lambda row: row["SignalAcronym"], reverse=True)
        types = [row["SignalAcronym"] for row in rows]
        if types not in (["VPHM", "VPHA"], ["IPHM", "IPHA"]):
            warn(f"phasor {index} of {device!r} is left out: it needs one magnitude and one angle.")
        elif len(phasors) == MAX_PHASORS:
            warn(f"only the first {MAX_PHASORS:,} phasors of {device!r} are read.")
        else:
            detail = labels.get((device, index)) or defaultdict(str)
            label, phase = _cut(detail["Label"]), detail["Phase"][:1].upper()
            phasors.append(_Phasor(index, types[0][0], label, phase, (rows[0], rows[1])))
    return phasors


def _channels(phasors: Sequence[_Phasor]) -> tuple[Channel, ...]:
    """A label that is empty or shared gets the kind and phase, and then if need be the index."""
    names = [phasor.label for phasor in phasors]
    kinds_and_phases = [p.letter + _SEQUENCES.get(p.phase, p.phase) for p in phasors]
    for endings in (kinds_and_phases, [f"#{phasor.source_index}" for phasor in phasors]):
        counts = Counter(name.casefold() for name in names)
        names = [
            name if name and counts[name.casefold()] == 1 else f"{name} {ending}".strip()
            for name, ending in zip(names, endings, strict=True)
        ]
    components = stated_components([_COMPONENTS.get(phasor.phase) for phasor in phasors])
    return tuple(map(Channel, names, (_KINDS[phasor.letter] for phasor in phasors), components))


def _signals(measurements: Sequence[Row], phasors: Sequence[_Phasor]) -> Iterator[Signal]:
    for signal_type, place in _PLACES.items():
        rows = [row for row in measurements if row["SignalAcronym"] == signal_type]
        # A calculation may have added another of this type to the device.
        rows.sort(key=lambda row: not _REFERENCE.fullmatch(row["SignalReference"]))
        yield from (Signal(_guid(row), row["ID"], place) for row in rows[:1])
    halves = (row for phasor in phasors for row in phasor.halves)
    for place, row in enumerate(halves, start=FIRST_PHASOR):
        yield Signal(_guid(row), row["ID"], place)


def _idcodes(names: Sequence[str], access_ids: Sequence[int | None]) -> Iterator[int]:
    """Devices often share an AccessID. They get numbers from their names, which others' coming
    and going leaves alone."""
    taken = Counter(access_ids)
    for name, idcode in zip(names, access_ids, strict=True):
        if not idcode or idcode > _IDCODES or taken[idcode] > 1:
            idcode = binascii.crc32(name.encode()) % _IDCODES + 1
            while idcode in taken:
                idcode = idcode % _IDCODES + 1
            taken[idcode] = 1
        yield idcode


def _guid(row: Row) -> int:
    try:
        return UUID(row["SignalID"]).int
    except ValueError:
        return 0


def _whole(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None


def _cut(name: str) -> str:
    """So that it fits a CFG-3 frame."""
    return name.encode()[:_NAME_BYTES].decode(errors="ignore")
