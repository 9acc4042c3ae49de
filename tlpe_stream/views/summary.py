"""What a recording comes to, alike in a terminal, a report and a notebook."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

from tlpe_stream.views.branches import BranchTable
from tlpe_stream.views.findings import SEVERITIES, ReportedFinding, Severity
from tlpe_stream.views.findings.of_lines import has_estimate
from tlpe_stream.views.line_view import LineView

HEADINGS: dict[Severity, str] = {
    "fault": "Faulty instruments",
    "model": "Wrong database values",
    "note": "Notes",
}

OUTCOMES = {
    "fault": "Fault",
    "no_estimate": "No estimate",
    "differs": "Differs",
    "note": "Note",
    "not_calibrated": "Not calibrated",
    "clear": "Clear",
}
"""Of a line, the worst first."""

NOT_CALIBRATED = (
    "The load did not vary enough to calibrate {}, so the intervals allow for the instruments' "
    "errors. A disturbance or a day's recording narrows them."
)


class Terminal(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def reason(self) -> str: ...
    @property
    def line(self) -> str | None: ...


class LeftOut(NamedTuple):
    """Terminals that are in no line for the same reason."""

    names: list[str]
    """Of the lines that they may be the ends of, or else their own."""
    reason: str


class Summary:
    def __init__(
        self,
        lines: Iterable[LineView],
        findings: Sequence[ReportedFinding],
        unused: Sequence[Terminal],
    ) -> None:
        self.findings, self.unused = findings, unused
        self._of_lines: dict[str, list[ReportedFinding]] = defaultdict(list)
        for finding in findings:
            for name in finding.lines:
                self._of_lines[name].append(finding)
        ranks = list(OUTCOMES)
        self.lines = sorted(lines, key=lambda line: ranks.index(self.outcome(line)))

    def of_severity(self, severity: Severity) -> list[ReportedFinding]:
        return [finding for finding in self.findings if finding.severity == severity]

    def of_line(self, line: LineView) -> list[ReportedFinding]:
        return self._of_lines.get(line.config.name, [])

    def outcome(self, line: LineView) -> str:
        """Only a line of which there is nothing at all to say is clear."""
        found = {finding.severity for finding in self.of_line(line)}
        fault, model, note = (severity in found for severity in SEVERITIES)
        if fault or not (line.estimate and has_estimate(line)):
            return "fault" if fault else "no_estimate"
        if model or note:
            return "differs" if model else "note"
        if not line.estimate.best.calibrated:
            return "not_calibrated"
        return "note" if line.estimate.notes else "clear"

    @property
    def estimated(self) -> int:
        return sum(map(has_estimate, self.lines))

    @property
    def calibration(self) -> str:
        """Empty if every line with an estimate is calibrated."""
        estimates = (line.estimate for line in self.lines if line.estimate and has_estimate(line))
        count = sum(not estimate.best.calibrated for estimate in estimates)
        return NOT_CALIBRATED.format(counted(count, "line")) * bool(count)

    @property
    def comparison(self) -> str:
        """How far the database has been checked, so that silence is not taken for agreement."""
        if table := BranchTable.of(self.lines):
            return table.summary
        listed = sum(any(each.database for each in line.comparisons) for line in self.lines)
        return f"Lines with database values: {listed} of {len(self.lines)}."

    @cached_property
    def left_out(self) -> list[LeftOut]:
        """Those that may be a line's ends first."""
        names: dict[str, dict[str, None]] = defaultdict(dict)
        for terminal in sorted(self.unused, key=lambda terminal: not terminal.line):
            names[terminal.reason][terminal.line or terminal.name] = None
        return [LeftOut(list(own), reason) for reason, own in names.items()]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
