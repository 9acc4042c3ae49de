"""Writes what was found as a configuration file, with all that is uncertain in comments."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from tlpe_adapters.batch import LINE_STATIONS
from tlpe_adapters.live import SourceOptions
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.config import Config
from tlpe_stream.discovery.buses import FoundBus, bus_names
from tlpe_stream.discovery.signal import Signal, rotate_acb
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.naming import words
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.remarks import remarks_on
from tlpe_stream.offline.uncertain import uncertain_lines
from tlpe_stream.offline.unused import unused_terminals
from tlpe_stream.text import printable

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
        self.lines = [self._line(line.ends) for line in pairing.lines]
        """The [[lines]] tables."""
        self.uncertain = [
            (self._line(line.ends, by_letters=bool(line.fault)), line)
            for line in uncertain_lines(inspection)
        ]
        """Those that are written as comments."""
        names = bus_names(inspection.buses)
        self.buses = [self._bus(*each) for each in zip(inspection.buses, names, strict=True)]
        self.unused = unused_terminals(inspection, {t["name"]: line for t, line in self.uncertain})

    def config(self) -> Config:
        return Config.model_validate(tomllib.loads(self.text()), by_name=False)

    def entry_of(self, signal: Signal) -> Any:
        """As a configuration gives it, with its phases in the order in which they peak."""
        return self._channel(signal, is_acb=False)

    def text(self) -> str:
        sections = [_PREAMBLE]
        read_with = self._inspection.read_with
        if isinstance(read_with, SourceOptions):
            sections.append(["[[sources]]", *_entries({"name": "feed", **_given(read_with)})])
        else:
            sections += self._recording(read_with)
        for table, line in zip(self.lines, self._pairing.lines, strict=True):
            sections.append(
                ["[[lines]]", *_entries(table), *map(_comment, remarks_on(line, self._inspection))]
            )
        for table, uncertain in self.uncertain:
            rows = (f"# {row}" for row in ["[[lines]]", *_entries(table)])
            sections.append([_comment(f"Perhaps a line, but {uncertain.doubt}."), *rows])
        for table, bus in zip(self.buses, self._inspection.buses, strict=True):
            copies = (", ".join(printable(copy.name) for copy in group) for group in bus.copies)
            notes = (f"# Copies, which count as one VT: {names}" for names in copies)
            sections.append(["[[buses]]", *_entries(table), *notes])
        alone = [terminal for terminal in self.unused if not terminal.line]
        for reason in dict.fromkeys(terminal.reason for terminal in alone):
            names = (_comment(f"  {each.name}") for each in alone if each.reason == reason)
            sections.append([f"# In no line. {reason}", *names])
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

    def _line(self, ends: Sequence[Terminal], by_letters: bool = False) -> dict[str, Any]:
        """If only some channels rotate A-C-B, they are listed as they peak, or `by_letters`."""
        is_acb = rotate_acb(signal for end in ends for signal in (end.voltage, end.current))
        near, far = (self._end(end, is_acb, by_letters) for end in ends)
        return {"name": self._name(ends), "from": near, "to": far} | (_ACB if is_acb else {})

    def _name(self, terminals: Sequence[Terminal]) -> str:
        currents = [end.current.channels[0] for end in terminals]
        stations = [current.station for current in currents]
        if [station.name for station in stations] == [station.name for station in LINE_STATIONS]:
            name = self._inspection.name or "line"
        else:
            ends = (
                [current.channel for current in currents] if len(set(stations)) == 1 else stations
            )
            near, far = (printable(end.name)[:_MAX_NAME_PART] for end in ends)
            # Terminals may be named after their line already, each with its own station first.
            name = near if near != far and sorted(words(near)) == sorted(words(far)) else ""
            name = name or f"{near} - {far}"
        return self._unique(name)

    def _bus(self, bus: FoundBus, name: str) -> dict[str, Any]:
        is_acb = rotate_acb([*bus.voltages, *(end.current for end in bus.currents)])
        table = {
            "name": self._unique(printable(name)[:_MAX_NAME_PART].strip() or "bus"),
            "voltages": [self._channel(voltage, is_acb) for voltage in bus.voltages],
            "currents": [self._channel(end.current, is_acb, end.reversed) for end in bus.currents],
        }
        return {key: value for key, value in table.items() if value} | (_ACB if is_acb else {})

    def _unique(self, name: str) -> str:
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name} ({self._names[name]})"

    def _end(self, end: Terminal, is_acb: bool, by_letters: bool) -> dict[str, Any]:
        voltage, current = (
            is_acb or (by_letters and bool(s.is_acb)) for s in (end.voltage, end.current)
        )
        return {
            "voltage": self._channel(end.voltage, voltage),
            "current": self._channel(end.current, current, end.reversed),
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


def _comment(text: str) -> str:
    return f"# {printable(text)}"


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
