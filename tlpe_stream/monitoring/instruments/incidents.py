"""Gathers the alerts that one fault has raised, on a bus and on every line that shares it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.line_model import PLACES
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.instruments.registry import Instrument

_OF_INSTRUMENTS = (
    AlertKind.GAIN_SHIFT,
    AlertKind.CLOCK_ERROR,
    AlertKind.NOISE_DRIFT,
    AlertKind.WIRING,
)


@dataclass(frozen=True)
class Incident:
    suspects: Sequence[Instrument]
    """Several where the data cannot tell, and none where a bus's currents fail to sum."""
    keys: frozenset[str]
    """Of the suspects' channels, and of those that moved with them."""
    bus: str | None
    alerts: list[AlertEvent]
    """The earliest first. It says what kind of incident this is."""

    @property
    def name(self) -> str:
        return " or ".join(suspect.name() for suspect in self.suspects)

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
    by_key = {key: incident for incident in incidents for key in incident.keys}
    in_doubt: dict[frozenset[str], list[AlertEvent]] = {}
    suspected = [(suspected_channels(line, alert), alert) for line, alert in line_alerts]
    for own_keys, alert in sorted(suspected, key=lambda entry: len(entry[0])):
        keys = [originals.get(key, key) for key in own_keys]
        if known := next((by_key[key] for key in keys if key in by_key), None):
            known.alerts.append(alert)
        elif len(keys) > 1:
            in_doubt.setdefault(frozenset(keys), []).append(alert)
        elif keys and instruments[own_keys[0]].is_shared:
            instrument = instruments[keys[0]]
            by_key[keys[0]] = Incident([instrument], frozenset(keys), instrument.bus, [alert])
            incidents.append(by_key[keys[0]])
    incidents += [
        Incident([instruments[key] for key in sorted(keys)], keys, None, alerts)
        for keys, alerts in in_doubt.items()
        if len({alert.line for alert in alerts}) > 1  # parallel circuits
    ]
    for incident in incidents:
        incident.alerts.sort(key=lambda alert: alert.time_s)
    return incidents


def suspected_channels(line: LineConfig, alert: AlertEvent) -> list[str]:
    quantity = "voltage" if alert.kind is AlertKind.CLOCK_ERROR else alert.quantity
    return [
        channel.key
        for channel, (own_quantity, end) in zip(line.channels, PLACES, strict=True)
        if alert.kind in _OF_INSTRUMENTS and own_quantity == quantity and alert.end in (end, None)
    ]
