"""The metrics of each instrument, bus and incident."""

import math
from collections.abc import Iterable, Iterator, Sequence

from tlpe_stream.estimation.line_model import Phase
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.metrics.text_format import escaped, head
from tlpe_stream.views.instruments import InstrumentView, half_widths, instrument_views


class InstrumentExposition:
    """Keeps the labels until the next reload, and the gains' text until the next solve."""

    def __init__(self) -> None:
        self._last = InstrumentsReport()
        self._labels: dict[tuple[int, Phase | None], str] = {}
        self._gains: list[bytes] = []

    def of(self, report: InstrumentsReport, solve_seconds: float) -> bytes:
        solve = [("", solve_seconds)] if math.isfinite(solve_seconds) else []
        doubted = [(_labels(line=name), 1) for name in sorted(report.network.down_weighted_lines)]
        if report.instruments is not self._last.instruments:
            self._labels, self._gains = {}, []
        views = [(self._labels_of(view), view) for view in instrument_views(report)]
        if report.network is not self._last.network or not self._gains:
            self._gains = list(_of_gains(views))
        self._last = InstrumentsReport(report.instruments, report.network)
        return b"".join(
            [
                *self._gains,
                *_of_channels(views),
                *_of_buses(report),
                *_of_incidents(report),
                _family(
                    "tlpe_network_solve_duration_seconds", "How long the last solve took.", solve
                ),
                _family("tlpe_network_line_doubted", "1 if the rest contradicts a line.", doubted),
            ]
        )

    def _labels_of(self, view: InstrumentView) -> str:
        own, key = view.instrument, (id(view.instrument), view.phase)
        if key not in self._labels:
            self._labels[key] = _labels(channel=view.channel, quantity=own.quantity, bus=own.bus)
        return self._labels[key]


def _of_gains(views: Sequence[tuple[str, InstrumentView]]) -> Iterator[bytes]:
    gains = [
        (labels, view.gain.error, half_widths(view.gain)) for labels, view in views if view.gain
    ]
    yield _family(
        "tlpe_instrument_gain_ratio",
        "The reading over the truth.",
        ((labels, math.exp(error.real)) for labels, error, _ in gains),
    )
    yield _family(
        "tlpe_instrument_gain_uncertainty_ratio",
        "Half its 95 % interval.",
        ((labels, reach.real) for labels, _, reach in gains),
    )
    yield _family(
        "tlpe_instrument_angle_radians",
        "By how much the reading leads the truth.",
        ((labels, error.imag) for labels, error, _ in gains),
    )
    yield _family(
        "tlpe_instrument_angle_uncertainty_radians",
        "Half its 95 % interval.",
        ((labels, reach.imag) for labels, _, reach in gains),
    )


def _of_channels(views: Sequence[tuple[str, InstrumentView]]) -> Iterator[bytes]:
    drifts = [(labels, view.drift) for labels, view in views if view.drift is not None]
    states = (
        (f'{labels[:-1]},state="{view.state}"}}', 1)
        for labels, view in views
        if view.instrument.bus and not view.phase
    )
    yield _family(
        "tlpe_instrument_drift_ratio",
        "The factor by which a voltage has moved against its bus since the baseline.",
        ((labels, math.exp(drift.real)) for labels, drift in drifts),
    )
    yield _family(
        "tlpe_instrument_drift_angle_radians",
        "How far its angle has.",
        ((labels, drift.imag) for labels, drift in drifts),
    )
    yield _family("tlpe_instrument_state", "1 for the present state of a bus's channel.", states)


def _of_buses(report: InstrumentsReport) -> Iterator[bytes]:
    buses = [(_labels(bus=bus.config.name), bus) for bus in report.buses]
    yield _family(
        "tlpe_bus_baseline_ready",
        "1 once the baseline is learnt, and steps and creeps are watched for.",
        ((labels, bus.baseline_ready) for labels, bus in buses),
    )
    yield _family(
        "tlpe_bus_current_sum_ratio",
        "What is left of the currents' sum, over the largest of them.",
        ((labels, bus.sum_share) for labels, bus in buses if math.isfinite(bus.sum_share)),
    )
    yield _family(
        "tlpe_bus_errors_total",
        "Blocks whose comparison raised an exception.",
        ((labels, bus.errors) for labels, bus in buses),
    )
    alerts = {
        _labels(bus=a.bus, kind=a.kind, quantity=a.quantity, phase=a.phase, channel=a.channel): 1
        for a in report.bus_alerts
    }
    yield _family("tlpe_bus_alert", "1 for each alert that a bus has raised.", alerts.items())


def _of_incidents(report: InstrumentsReport) -> Iterator[bytes]:
    of_lines = {id(alert) for _, alert in report.line_alerts}
    incidents, covered = {}, {}
    for incident in report.incidents:
        kind, phase = incident.alerts[0].kind, incident.alerts[0].phase
        incidents[_labels(channel=incident.name, bus=incident.bus, kind=kind, phase=phase)] = 1
        for a in incident.alerts:
            if id(a) in of_lines:
                covered[_labels(line=a.line, kind=a.kind, quantity=a.quantity, end=a.end)] = 1
    yield _family("tlpe_incident", "1 for each fault of a shared instrument.", incidents.items())
    yield _family(
        "tlpe_line_alert_in_incident",
        "1 for each of tlpe_line_alert that an incident stands for.",
        covered.items(),
    )


def _labels(**labels: str | None) -> str:
    pairs = [f'{name}="{escaped(value)}"' for name, value in labels.items() if value]
    return f"{{{','.join(pairs)}}}"


def _family(name: str, meaning: str, series: Iterable[tuple[str, float]]) -> bytes:
    rows = [f"{name}{labels} {number:.8g}\n" for labels, number in series]
    return (head(name, meaning) + "".join(rows)).encode()
