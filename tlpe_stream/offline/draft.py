"""Writes what was found as a configuration file, with all that is uncertain in comments."""

import math
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from tlpe_adapters.batch import LINE_STATIONS
from tlpe_adapters.live import SourceOptions
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.config import Config
from tlpe_stream.discovery.buses import FoundBus
from tlpe_stream.discovery.pairing import FoundLine
from tlpe_stream.discovery.signals import Signal
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.naming import shared_start
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.unused import unused_terminals
from tlpe_stream.text import printable
from tlpe_stream.views.per_unit import looks_line_to_line

_PREAMBLE = [
    "# Drafted by `tlpe inspect`. Check it against the one-line diagram. To have deviations",
    "# reported, give each line the database's values, as `tlpe model` does from a network model.",
]
_MAX_NAME_PART = 90
_ACB = {"rotation": "acb"}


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
        self.unused = unused_terminals(inspection)

    def config(self) -> Config:
        return Config.model_validate(tomllib.loads(self.text()), by_name=False)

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
        is_acb = _rotate_acb(signal for end in line.ends for signal in (end.voltage, end.current))
        near, far = (self._end(end, is_acb) for end in line.ends)
        return {"name": self._name(line), "from": near, "to": far} | (_ACB if is_acb else {})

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
        is_acb = _rotate_acb([*bus.voltages, *(end.current for end in bus.currents)])
        table = {
            "name": self._unique(name),
            "voltages": [self._channel(voltage, is_acb) for voltage in bus.voltages],
            "currents": [self._channel(end.current, is_acb, end.reversed) for end in bus.currents],
        }
        return {key: value for key, value in table.items() if value} | (_ACB if is_acb else {})

    def _unique(self, name: str) -> str:
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name} ({self._names[name]})"

    def _end(self, terminal: Terminal, is_acb: bool) -> dict[str, Any]:
        return {
            "voltage": self._channel(terminal.voltage, is_acb),
            "current": self._channel(terminal.current, is_acb, terminal.reversed),
        }

    def _channel(self, signal: Signal, is_acb: bool, is_reversed: bool = False) -> Any:
        """By name, unless another channel has the same name."""
        corrections: dict[str, Any] = {"reversed": True} if is_reversed else {}
        if signal.terms:
            terms = [self._channel(term, is_acb, sign < 0) for term, sign in signal.terms]
            return {"sum": terms, **corrections}
        if signal.is_delta:
            corrections |= {"line_to_line": True, "angle_deg": 30 if signal.is_acb else -30}
        first, *others = signal.channels
        channels = [first, *(reversed(others) if is_acb else others)]
        names = [channel.name for channel in channels]
        if any(self._name_counts[name.casefold()] > 1 for name in names):
            index = _one_or_all([channel.index for channel in channels])
            return {"idcode": first.station.idcode, "index": index, **corrections}
        return {"channel": _one_or_all(names), **corrections} if corrections else _one_or_all(names)


def _rotate_acb(signals: Iterable[Signal]) -> bool:
    """Whether all do whose letters are known. Otherwise phases are listed as they peak."""
    parts = (part for signal in signals for part, _ in signal.terms or [(signal, 1)])
    return {part.is_acb for part in parts} - {None} == {True}


def _place_of(bus: FoundBus) -> str:
    stations = [voltage.station.name for voltage in bus.voltages]
    return printable(shared_start(stations) or stations[0])[:_MAX_NAME_PART].strip() or "bus"


def _advice(line: FoundLine) -> Iterator[str]:
    if line.reversals:
        yield "# `reversed`: that current is measured flowing out of the line, not into it."
    if any(end.current.terms for end in line.ends):
        yield "# `sum`: check that it has each of the line's breakers, also one that was open."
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
