"""Writes what was found as a configuration file, with all that is uncertain in comments."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from tlpe_adapters.batch import LINE_STATIONS
from tlpe_adapters.live import SourceOptions
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.discovery.buses import FoundBus
from tlpe_stream.discovery.pairing import FoundLine
from tlpe_stream.discovery.signals import Signal
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.naming import shared_start
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.text import printable
from tlpe_stream.views.per_unit import looks_line_to_line

_PREAMBLE = [
    "# Drafted by `tlpe inspect`. Check it against the one-line diagram. To have deviations",
    "# reported, give each line the database's values, as `tlpe model` does from a network model.",
]
_MAX_NAME_PART = 90


class Draft:
    def __init__(self, inspection: Inspection) -> None:
        self._inspection = inspection
        self._pairing = pairing = inspection.pairing
        # The same station in two streams is one station, so it counts once.
        places = {
            (channel.name.casefold(), channel.station.idcode, channel.index)
            for stream in inspection.streams
            for channel in stream.channels
        }
        self._name_counts = Counter(name for name, _, _ in places)
        self._names: Counter[str] = Counter()
        self.lines = [self._line(line) for line in pairing.lines]
        """The [[lines]] tables."""
        self.doubtful = [(self._line(line), doubt) for line, doubt in pairing.doubtful]
        self._buses_at = Counter(map(_place_of, inspection.buses))
        self.buses = [self._bus(bus) for bus in inspection.buses]

    def text(self) -> str:
        sections = [_PREAMBLE]
        read_with = self._inspection.read_with
        if isinstance(read_with, SourceOptions):
            sections.append(["[[sources]]", *_entries({"name": "feed", **_given(read_with)})])
        else:
            sections += self._recording(read_with)
        for table, line in zip(self.lines, self._pairing.lines, strict=True):
            sections.append(["[[lines]]", *_entries(table), *_advice(line)])
        for table, doubt in self.doubtful:
            rows = ["[[lines]]", *_entries(table)]
            sections.append([f"# Perhaps a line, but {doubt}.", *(f"# {row}" for row in rows)])
        for table, bus in zip(self.buses, self._inspection.buses, strict=True):
            copies = (", ".join(printable(copy.name) for copy in group) for group in bus.copies)
            notes = (f"# Copies, which count as one VT: {names}" for names in copies)
            sections.append(["[[buses]]", *_entries(table), *notes])
        if self._pairing.unpaired:
            names = (f"#   {printable(current.name)}" for current in self._pairing.unpaired)
            sections.append(["# Currents that are not in any line above:", *names])
        return "\n\n".join("\n".join(section) for section in sections) + "\n"

    def _recording(self, options: RecordingOptions) -> Iterator[list[str]]:
        settings = _given(options)
        channels = settings.pop("channels", None)
        if self._inspection.columns_are_guessed:
            yield ["# Columns and units are guessed from the headings and the size of the values."]
        if settings:
            yield ["[recording]", *_entries(settings)]
        if channels:
            yield ["[recording.channels]", *_entries(channels)]

    def _line(self, line: FoundLine) -> dict[str, Any]:
        near, far = line.ends
        return {"name": self._name(line), "from": self._end(near), "to": self._end(far)}

    def _name(self, line: FoundLine) -> str:
        currents = [end.current.channels[0] for end in line.ends]
        stations = [current.station for current in currents]
        if [station.name for station in stations] == [station.name for station in LINE_STATIONS]:
            name = self._inspection.name or "line"
        else:
            ends = (
                [current.channel for current in currents] if len(set(stations)) == 1 else stations
            )
            near, far = (printable(end.name)[:_MAX_NAME_PART] for end in ends)
            # Terminals may be named after their line already, each with its own station first.
            name = near if near != far and sorted(near.split()) == sorted(far.split()) else ""
            name = name or f"{near} - {far}"
        return self._unique(name)

    def _bus(self, bus: FoundBus) -> dict[str, Any]:
        name = _place_of(bus)
        if self._buses_at[name] > 1:
            name += f" {bus.voltages[0].magnitude * math.sqrt(3) / 1e3:.0f} kV"
        table = {
            "name": self._unique(name),
            "voltages": [self._channel(voltage, is_reversed=False) for voltage in bus.voltages],
            "currents": [self._channel(end.current, end.reversed) for end in bus.currents],
        }
        return {key: value for key, value in table.items() if value}

    def _unique(self, name: str) -> str:
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name} ({self._names[name]})"

    def _end(self, terminal: Terminal) -> dict[str, Any]:
        return {
            "voltage": self._channel(terminal.voltage, is_reversed=False),
            "current": self._channel(terminal.current, terminal.reversed),
        }

    def _channel(self, signal: Signal, is_reversed: bool) -> Any:
        """By name, unless another channel has the same name."""
        names = [channel.name for channel in signal.channels]
        corrections = {"reversed": True} if is_reversed else {}
        if any(self._name_counts[name.casefold()] > 1 for name in names):
            index = _one_or_all([channel.index for channel in signal.channels])
            return {"idcode": signal.channels[0].station.idcode, "index": index, **corrections}
        return {"channel": _one_or_all(names), **corrections} if is_reversed else _one_or_all(names)


def _place_of(bus: FoundBus) -> str:
    stations = [voltage.station.name for voltage in bus.voltages]
    return printable(shared_start(stations) or stations[0])[:_MAX_NAME_PART].strip() or "bus"


def _advice(line: FoundLine) -> Iterator[str]:
    if line.reversals:
        yield "# `reversed`: that current is measured flowing out of the line, not into it."
    voltage_v = line.ends[0].voltage.magnitude
    if looks_line_to_line(voltage_v):
        yield f"# {voltage_v / 1e3:.0f} kV looks line-to-line. If so, give each voltage as"
        yield '# { channel = "...", line_to_line = true }.'


def _given(options: SourceOptions | RecordingOptions) -> dict[str, Any]:
    return options.model_dump(exclude_defaults=True)


def _one_or_all(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def _entries(table: Mapping[str, Any]) -> list[str]:
    """A row for each key, so that they are easy to comment out."""
    return [
        f"{key if key.isidentifier() else _inline(key)} = {_inline(table[key])}" for key in table
    ]


def _inline(value: Any) -> str:
    """TOML on one line, which tomli_w does not offer for tables and arrays."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    scalar = str(value.absolute()) if isinstance(value, Path) else value
    written = tomli_w.dumps({"key": scalar}).removeprefix("key = ").removesuffix("\n")
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in written)
