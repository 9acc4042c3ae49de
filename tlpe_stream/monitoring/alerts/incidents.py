"""Gathers the alerts that one fault has raised, on a bus and on every line that shares it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.line_model import PLACES
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.registry import Instrument

_OF_INSTRUMENTS = (
    AlertKind.GAIN_SHIFT,
    AlertKind.CLOCK_ERROR,
    AlertKind.NOISE_DRIFT,
    AlertKind.WIRING,
)


@dataclass(frozen=True)
class Incident:
    suspects: Sequence[Instrument]
    """Several where the data cannot show which, and none where a bus's currents fail to sum."""
    keys: frozenset[str]
    """Of the suspects' channels, and of those that moved with them."""
    bus: str | None
    alerts: list[AlertEvent]
    """The earliest first. It says what kind of incident this is."""

    @property
    def name(self) -> str:
        """The suspects' channels; for a clock, their stations."""
        is_clock = self.alerts[0].kind is AlertKind.CLOCK_ERROR
        return " or ".join(each.station if is_clock else each.name() for each in self.suspects)

    @property
    def lines(self) -> list[str]:
        return list(dict.fromkeys(alert.line for alert in self.alerts if alert.line))


def gather(
    of_buses: Iterable[Incident],
    line_alerts: Iterable[tuple[LineConfig, AlertEvent]],
    instruments: Mapping[str, Instrument],
    originals: Mapping[str, str],
) -> list[Incident]:
    """A line's alert about an instrument that nothing else uses is left as it is.

    `originals` gives, for the key of each copy, that of the first channel with the same readings.
    """
    incidents = list(of_buses)
    by_key: dict[str, list[Incident]] = defaultdict(list)
    for incident in incidents:
        for key in incident.keys:
            by_key[key].append(incident)
    undecided: dict[frozenset[str], list[AlertEvent]] = {}
    suspected = [(suspected_channels(line, alert), alert) for line, alert in line_alerts]
    # Clocks come late, since a station's would take in every other fault of its VTs.
    suspected.sort(key=lambda entry: (len(entry[0]), entry[1].kind is AlertKind.CLOCK_ERROR))
    for own_keys, alert in suspected:
        keys = [originals.get(k, k) for k in (instruments[key].set_key for key in own_keys)]
        if known := next((i for key in keys for i in by_key[key] if _may_join(alert, i)), None):
            known.alerts.append(alert)
        elif len(keys) > 1:
            undecided.setdefault(frozenset(keys), []).append(alert)
        elif keys:
            instrument = instruments[keys[0]]
            if alert.kind is AlertKind.CLOCK_ERROR:
                keys = _on_one_clock(instrument, instruments)
            if len(keys) > 1 or instruments[own_keys[0]].is_shared:
                incidents.append(Incident([instrument], frozenset(keys), instrument.bus, [alert]))
                for key in keys:
                    by_key[key].append(incidents[-1])
    incidents += [
        Incident([instruments[key] for key in sorted(keys)], keys, None, alerts)
        for keys, alerts in undecided.items()
        if len({alert.line for alert in alerts}) > 1  # parallel circuits
    ]
    for incident in incidents:
        incident.alerts.sort(key=lambda alert: alert.time_s)
    return incidents


def _may_join(alert: AlertEvent, incident: Incident) -> bool:
    """A fault in a second phase is another, and must notify too."""
    return len({alert.phase, incident.alerts[0].phase} - {None}) < 2


def _on_one_clock(voltage: Instrument, instruments: Mapping[str, Instrument]) -> list[str]:
    station = voltage.channel.station
    return [
        key
        for key, other in instruments.items()
        if other.quantity == "voltage" and other.channel.station == station
    ]


def suspected_channels(line: LineConfig, alert: AlertEvent) -> list[str]:
    quantity = "voltage" if alert.kind is AlertKind.CLOCK_ERROR else alert.quantity
    return [
        channel.key
        for channel, (own_quantity, end) in zip(line.channels, PLACES, strict=True)
        if alert.kind in _OF_INSTRUMENTS and own_quantity == quantity and alert.end in (end, None)
    ]
