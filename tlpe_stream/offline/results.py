"""What an estimate or a replay leaves, for one recording after another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.offline.recording import Recording
from tlpe_stream.offline.unused import UnusedTerminal
from tlpe_stream.views.findings.cases import Sighting
from tlpe_stream.views.findings.gathering import Gathering
from tlpe_stream.views.instrument_forms import instruments_json
from tlpe_stream.views.json_form import line_json
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.report import Chapter, Report
from tlpe_stream.views.summary import Summary


@dataclass
class Results:
    report: Report | None
    """Only on request, since its plots cost further fits."""
    by_method: list[list[LineView]] = field(default_factory=list)
    """For each line, its result by each method."""
    instruments: list[InstrumentsReport] = field(default_factory=list)
    """For each recording."""
    unused: list[UnusedTerminal] = field(default_factory=list)
    _gathering: Gathering = field(default_factory=Gathering)

    @property
    def views(self) -> list[LineView]:
        return [view for views in self.by_method for view in views]

    def add(
        self,
        recording: Recording,
        chapters: Sequence[Chapter],
        instruments: InstrumentsReport,
        further: Iterable[Sighting] = (),
        fired: Iterable[AlertEvent] = (),
    ) -> None:
        """See `Gathering.add`."""
        unused, miswired = recording.left_out.examine()
        self.instruments.append(instruments)
        self.unused += unused
        lines = [chapter.line for chapter in chapters]
        self._gathering.add(lines, instruments, [*further, *miswired], fired)
        if self.report:
            self.report.add(recording.paths, recording.drops, chapters, instruments, self.summary())

    def summary(self) -> Summary:
        lines = (views[0] for views in self.by_method)
        return Summary(lines, self._gathering.findings(), self.unused)

    def to_dict(self) -> dict[str, Any]:
        """What `tlpe estimate --json` prints."""
        return {
            "findings": [finding.to_dict() for finding in self._gathering.findings()],
            "lines": [line_json(view.estimate) for view in self.views if view.estimate],
            **instruments_json(self.instruments),
            "unused_terminals": [terminal.to_dict() for terminal in self.unused],
        }
