"""All that JSON, metrics and pages show of instruments, buses and incidents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.incidents import Incident
from tlpe_stream.monitoring.detectors.bus.report import BusReport
from tlpe_stream.monitoring.instruments.network import NetworkResult
from tlpe_stream.monitoring.registry import Instrument


@dataclass(frozen=True)
class InstrumentsReport:
    """A snapshot. It does not change, so a thread may render it at leisure."""

    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    network: NetworkResult = field(default_factory=NetworkResult)
    buses: Sequence[BusReport] = ()
    bus_alerts: Sequence[AlertEvent] = ()
    incidents: Sequence[Incident] = field(default_factory=list)
    line_alerts: Sequence[tuple[LineConfig, AlertEvent]] = ()

    @property
    def is_network(self) -> bool:
        """Whether it tells more than each line does alone."""
        return bool(self.buses) or any(each.informs_a_line for each in self.instruments.values())
