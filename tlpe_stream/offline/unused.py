"""The terminals that are in no line, each with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from tlpe_stream.discovery.phase_names import phase_sets, sequence_sets
from tlpe_stream.discovery.signal import Signal, name_of
from tlpe_stream.discovery.survey import SampledChannel
from tlpe_stream.discovery.troubles import Trouble, trouble_of
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.uncertain import UncertainLine


@dataclass(frozen=True)
class UnusedTerminal:
    name: str
    channels: tuple[str, ...]
    """Its current's, as "STATION/CHANNEL"."""
    cause: str
    """`wiring`, `uncertain`, or a `Trouble`."""
    reason: str
    """In whole sentences."""
    line: str | None = None
    """The line that it may be an end of. The other end then has the same cause and reason."""
    fault: Finding | None = None
    """On that line, where the cause is `wiring`."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "terminal": self.name,
            "channels": list(self.channels),
            "cause": self.cause,
            "reason": self.reason,
            "line": self.line,
        }


def unused_terminals(
    inspection: Inspection, uncertain: Mapping[str, UncertainLine]
) -> list[UnusedTerminal]:
    """`uncertain` is by the lines' names. Of a terminal's lines, the first gives the reason."""
    signals, unused = inspection.signals, []
    voltages = {c: station.voltages for station in signals.stations for c in station.currents}
    lines: dict[Signal, str] = {
        part: name
        for name in reversed([*uncertain])
        for end in uncertain[name].ends
        for part in end.current.parts
    }
    for current in inspection.pairing.unpaired:
        if name := lines.get(current):
            line = uncertain[name]
            reason = f"Perhaps a line, but {line.doubt}."
            unused.append(
                UnusedTerminal(*_named(current.channels), line.cause, reason, name, line.fault)
            )
        else:
            unused.append(_alone(current.channels, trouble_of(current, voltages[current], signals)))
    return unused + [_alone(each, Trouble.NO_READINGS) for each in silent_currents(signals.silent)]


def _alone(channels: Sequence[SampledChannel], trouble: Trouble) -> UnusedTerminal:
    return UnusedTerminal(*_named(channels), trouble, f"{trouble.text.capitalize()}.")


def _named(channels: Sequence[SampledChannel]) -> tuple[str, tuple[str, ...]]:
    return name_of(channels), tuple(channel.name for channel in channels)


def silent_currents(silent: Sequence[SampledChannel]) -> Iterator[list[SampledChannel]]:
    """Three phases count as one, and a phase or a sequence beside live ones not at all."""
    currents = (channel for channel in silent if channel.channel.kind == "current")
    for station, own in groupby(currents, lambda channel: channel.station):
        left = {channel.index - 1: channel for channel in own}
        named = {place: c for place, c in enumerate(station.channels) if c.kind == "current"}
        for places in [*(each.places for each in phase_sets(named)), *sequence_sets(named)]:
            if len(members := [left.pop(place) for place in places if place in left]) == 3:
                yield members
        yield from ([c] for c in left.values() if c.channel.component not in ("zero", "negative"))
