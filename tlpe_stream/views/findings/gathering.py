"""Gathers the findings of one recording after another, and puts the worst first."""

from collections.abc import Iterable, Iterator, Sequence

from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind, Finding, Suspects
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.views.findings import SEVERITIES, ReportedFinding
from tlpe_stream.views.findings.cases import Case, Sighting, cases_of
from tlpe_stream.views.findings.of_instruments import in_words, worst_first
from tlpe_stream.views.findings.of_lines import (
    has_estimate,
    of_database,
    of_no_estimate,
    wrong_values,
)
from tlpe_stream.views.formatting import moment
from tlpe_stream.views.line_view import LineView

_CONTRADICTED = (
    "The rest of the network contradicts its mismatch, so that counts for little in the "
    "instruments' errors."
)


class Gathering:
    def __init__(self) -> None:
        self._lines: list[LineView] = []
        self._cases: list[Case] = []
        self._others: list[ReportedFinding] = []

    def add(
        self,
        lines: Sequence[LineView],
        network: InstrumentsReport,
        further: Iterable[Sighting] = (),
        fired: Iterable[AlertEvent] = (),
    ) -> None:
        """One recording. `fired` are a replay's alerts: the last of each kind for each subject."""
        known = network.instruments
        sightings = [
            *(Sighting(f, line.config, known) for line in lines for f in _findings_of(line)),
            *(Sighting(f, bus.config, known) for bus in network.buses for f in bus.findings),
            *further,
        ]
        self._lines += lines
        self._cases += cases_of(sightings)
        self._others += _of_alerts(lines, network, fired)
        advice = "Look for a reactor or a tapped load between its CTs."
        self._others += (
            ReportedFinding("note", "contradicted", name, _CONTRADICTED, "", advice, (name,))
            for name in sorted(network.network.down_weighted_lines)
        )

    def findings(self) -> list[ReportedFinding]:
        names = {line.config.name for line in self._lines}
        found = [in_words(case, names) for case in sorted(self._cases, key=worst_first)]
        faulty = {name for each in found if each.severity == "fault" for name in each.lines}
        differing = [(line, wrong) for line in self._lines if (wrong := wrong_values(line))]
        differing.sort(key=lambda pair: -abs(pair[1][0].deviation_percent))
        of_models = [of_database(*pair, pair[0].config.name in faulty) for pair in differing]
        lacking = [line for line in self._lines if not (has_estimate(line) or line.alerts)]
        unexplained = [
            each
            for each in map(of_no_estimate, lacking)
            if each.severity == "fault" or each.line not in faulty
        ]
        # A line that disagrees with the database leads the notes.
        found = [*of_models, *unexplained, *found, *self._others]
        return sorted(found, key=lambda finding: SEVERITIES.index(finding.severity))


def _findings_of(line: LineView) -> Iterator[Finding]:
    """With the end that an alert has named."""
    ends = {(alert.kind, alert.quantity, alert.phase): alert.end for alert in line.alerts}
    of_detectors = line.report.findings if line.report else ()
    for finding in (*of_detectors, *(line.estimate.findings if line.estimate else ())):
        end = ends.get((finding.kind, finding.quantity, finding.phase))
        if end and finding in of_detectors:
            yield finding.blaming(Suspects.at(finding.quantity, end).channels)
        elif finding.kind is not AlertKind.PARAMETER_DEVIATION:
            yield finding


def _of_alerts(
    lines: Sequence[LineView],
    network: InstrumentsReport,
    fired: Iterable[AlertEvent],
) -> Iterator[ReportedFinding]:
    """Data that are missing at the end, and faults that have come and gone."""
    firing = [*(alert for line in lines for alert in line.alerts), *network.bus_alerts]
    for alert in firing:
        if alert.kind is AlertKind.DATA_LOSS:
            yield _of_alert(alert, "Its data are missing at the end.")
    standing = {(each.line or each.bus, each.kind) for each in firing}
    for alert in fired:
        if (alert.line or alert.bus, alert.kind) not in standing:
            when = f"An alert that was raised at {moment(alert.time_s)} has cleared again."
            yield _of_alert(alert, when)


def _of_alert(alert: AlertEvent, symptom: str) -> ReportedFinding:
    place, lines = (alert.line, (alert.line,)) if alert.line else (f"Bus {alert.bus}", ())
    cause = str(alert.kind)
    return ReportedFinding(
        "note", cause, place, symptom, alert.message, "", lines, alert.channel, alert.phase
    )
