"""The metrics of each instrument, bus and incident."""

import math
from collections.abc import Iterable, Iterator, Sequence

from tlpe_stream.estimation.line_model import Phase
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.metrics.text_format import family, labels
from tlpe_stream.views.instruments import InstrumentView, half_widths, instrument_views

_Series = Iterable[tuple[str, float]]
_Families = Iterator[tuple[str, str, _Series]]
"""Each one's name after `tlpe_`, its meaning and its series."""


class InstrumentExposition:
    """Keeps the labels until the next reload, and the errors' text until the next solve."""

    def __init__(self) -> None:
        self._last = InstrumentsReport()
        self._labels: dict[tuple[int, Phase | None], str] = {}
        self._errors = b""

    def of(self, report: InstrumentsReport, solve_seconds: float) -> bytes:
        if report.instruments is not self._last.instruments:
            self._labels, self._errors = {}, b""
        views = [(self._labels_of(view), view) for view in instrument_views(report)]
        if report.network is not self._last.network or not self._errors:
            self._errors = _text(_of_errors(views))
        self._last = InstrumentsReport(report.instruments, report.network)
        rest = _of_channels(views), _of_buses(report), _of_network(report, solve_seconds)
        return b"".join([self._errors, *map(_text, rest)])

    def _labels_of(self, view: InstrumentView) -> str:
        own, key = view.instrument, (id(view.instrument), view.phase)
        if key not in self._labels:
            self._labels[key] = labels(channel=view.channel, quantity=own.quantity, bus=own.bus)
        return self._labels[key]


def _text(families: _Families) -> bytes:
    return "".join(family(f"tlpe_{name}", text, series) for name, text, series in families).encode()


def _of_errors(views: Sequence[tuple[str, InstrumentView]]) -> _Families:
    errors = [(own, view.gain.error) for own, view in views if view.gain]
    reaches = [(own, half_widths(view.gain)) for own, view in views if view.gain]
    ratios, angles = _ratios_and_angles(errors)
    half = "Half its 95 % interval."
    yield "instrument_gain_ratio", "The reading over the truth.", ratios
    yield "instrument_gain_uncertainty_ratio", half, ((own, r.real) for own, r in reaches)
    yield "instrument_angle_radians", "By how much the reading leads the truth.", angles
    yield "instrument_angle_uncertainty_radians", half, ((own, r.imag) for own, r in reaches)


def _ratios_and_angles(logarithms: Sequence[tuple[str, complex]]) -> tuple[_Series, _Series]:
    ratios = ((own, math.exp(logarithm.real)) for own, logarithm in logarithms)
    return ratios, ((own, logarithm.imag) for own, logarithm in logarithms)


def _of_channels(views: Sequence[tuple[str, InstrumentView]]) -> _Families:
    ratios, angles = _ratios_and_angles([(own, v.drift) for own, v in views if v.drift is not None])
    states = (
        (f'{own[:-1]},state="{view.state}"}}', 1)
        for own, view in views
        if view.instrument.bus and not view.phase
    )
    meaning = "The factor by which a voltage has moved against its bus since the baseline."
    yield "instrument_drift_ratio", meaning, ratios
    yield "instrument_drift_angle_radians", "How far its angle has.", angles
    yield "instrument_state", "1 for the present state of a bus's channel.", states


def _of_buses(report: InstrumentsReport) -> _Families:
    buses = [(labels(bus=bus.config.name), bus) for bus in report.buses]
    ready = ((own, bus.baseline_ready) for own, bus in buses)
    sums = ((own, bus.sum_share) for own, bus in buses if math.isfinite(bus.sum_share))
    errors = ((own, bus.errors) for own, bus in buses)
    alerts = {
        labels(bus=a.bus, kind=a.kind, quantity=a.quantity, phase=a.phase, channel=a.channel): 1
        for a in report.bus_alerts
    }
    yield "bus_baseline_ready", "1 once the baseline is learnt, and drift is watched for.", ready
    yield "bus_current_sum_ratio", "The currents' sum, over the largest of them.", sums
    yield "bus_errors_total", "Blocks whose comparison raised an exception.", errors
    yield "bus_alert", "1 for each alert that a bus has raised.", alerts.items()


def _of_network(report: InstrumentsReport, solve_seconds: float) -> _Families:
    of_lines = {id(alert) for _, alert in report.line_alerts}
    incidents, covered = {}, {}
    for incident in report.incidents:
        kind, phase = incident.alerts[0].kind, incident.alerts[0].phase
        incidents[labels(channel=incident.name, bus=incident.bus, kind=kind, phase=phase)] = 1
        for a in incident.alerts:
            if id(a) in of_lines:
                covered[labels(line=a.line, kind=a.kind, quantity=a.quantity, end=a.end)] = 1
    solve = [("", solve_seconds)] if math.isfinite(solve_seconds) else []
    down_weighted = [(labels(line=name), 1) for name in sorted(report.network.down_weighted_lines)]
    yield "incident", "1 for each fault of a shared instrument.", incidents.items()
    yield "line_alert_in_incident", "1 for each line alert within an incident.", covered.items()
    yield "network_solve_duration_seconds", "How long the last solve took.", solve
    yield "network_line_doubted", "1 if the rest contradicts a line.", down_weighted
