"""What a technician is told of a fault: where it is, how large, since when, and what to do."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from tlpe_stream.config import LineConfig
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.line_model import PLACES
from tlpe_stream.monitoring.alerts import AlertEvent, Brief
from tlpe_stream.monitoring.alerts.briefs import plain_brief
from tlpe_stream.monitoring.alerts.incidents import Incident, suspected_channels
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.registry import Instrument


@dataclass(frozen=True)
class Notice:
    """One for each incident, and for each alert that is in none."""

    alerts: Sequence[AlertEvent]
    """The first speaks for all."""
    suspects: Sequence[Instrument]
    stations: str
    labels: Mapping[str, str | None]
    """Those of its series of `tlpe_line_alert`, `tlpe_incident` or `tlpe_bus_alert`."""

    @property
    def brief(self) -> Brief:
        return self.alerts[0].brief or plain_brief(self.alerts[0])

    @property
    def since_s(self) -> float:
        return min(alert.since_s for alert in self.alerts)

    @property
    def place(self) -> str:
        """Such as "Station NORTH, channel NORTH/VB, phase B, line north-1"."""
        first = self.alerts[0]
        channels = first.channel or " or ".join(each.name(first.phase) for each in self.suspects)
        parts = {
            "station": self.stations,
            "channel": channels,
            "phase": first.phase and first.phase.upper(),
            "bus": first.bus != self.stations and first.bus,
            "line": " and ".join(self.lines),
        }
        text = ", ".join(f"{noun} {name}" for noun, name in parts.items() if name)
        return text[:1].upper() + text[1:]

    @property
    def lines(self) -> list[str]:
        using = (line for suspect in self.suspects for line, _ in suspect.uses)
        return sorted({*using, *(alert.line for alert in self.alerts if alert.line)})

    @property
    def page(self) -> str:
        """Where its evidence is, relative to the status page."""
        first = self.alerts[0]
        if len(self.suspects) == 1:
            return "instrument?" + urlencode({"channel": self.suspects[0].name(first.phase)})
        if first.bus and "line" not in self.labels:
            return "bus?" + urlencode({"name": first.bus})
        return "line?" + urlencode({"name": first.line})

    def reset(self, state_dir: Path) -> str:
        """The command that accepts the change. Empty where a new baseline would not help."""
        first = self.alerts[0]
        if not (self.brief.change or first.kind is AlertKind.NOISE_DRIFT):
            return ""
        return reset_command(state_dir, self.lines, [first.bus] if first.bus else [])


def reset_command(state_dir: Path, lines: Iterable[str], buses: Iterable[str] = ()) -> str:
    names = [*(STORED_PREFIX + bus for bus in buses), *lines]
    dashes = ["--"] * any(name.startswith("-") for name in names)
    folder = str(state_dir.absolute())
    return shlex.join(["tlpe", "reset-baseline", "--state-dir", folder, *dashes, *names])


def notices(report: InstrumentsReport) -> Iterator[Notice]:
    yield from map(_of_incident, report.incidents)
    covered = {id(alert) for incident in report.incidents for alert in incident.alerts}
    for line, alert in report.line_alerts:
        if id(alert) not in covered:
            yield _of_line(line, alert, report.instruments)
    for alert in report.bus_alerts:
        if id(alert) not in covered:
            yield Notice([alert], [], "", {"bus": alert.bus, "kind": alert.kind})


def _of_incident(incident: Incident) -> Notice:
    first = incident.alerts[0]
    labels = {"channel": incident.name, "bus": incident.bus, "kind": first.kind}
    stations = _stations(incident.suspects, " or ")
    return Notice(incident.alerts, incident.suspects, stations, labels | {"phase": first.phase})


def _of_line(line: LineConfig, alert: AlertEvent, instruments: Mapping[str, Instrument]) -> Notice:
    suspects = [instruments[key] for key in suspected_channels(line, alert) if key in instruments]
    at_its_ends = (
        instruments[channel.key]
        for channel, (quantity, end) in zip(line.channels, PLACES, strict=True)
        if quantity == "voltage" and alert.end in (end, None) and channel.key in instruments
    )
    stations = _stations(suspects, " or ") or _stations(at_its_ends, " to ")
    labels = {"line": alert.line, "kind": alert.kind, "quantity": alert.quantity, "end": alert.end}
    return Notice([alert], suspects, stations, labels)


def _stations(instruments: Iterable[Instrument], joint: str) -> str:
    return joint.join(dict.fromkeys(each.station for each in instruments))
