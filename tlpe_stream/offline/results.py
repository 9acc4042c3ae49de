"""What an estimate or a replay leaves, for one recording after another."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.offline.recording import Recording
from tlpe_stream.views.instrument_forms import instruments_json
from tlpe_stream.views.json_form import line_json
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.report import Chapter, Report


@dataclass
class Results:
    report: Report | None
    """Only on request, since its plots cost further fits."""
    by_method: list[list[LineView]] = field(default_factory=list)
    """For each line, its result by each method."""
    instruments: list[InstrumentsReport] = field(default_factory=list)
    """For each recording."""

    @property
    def views(self) -> list[LineView]:
        return [view for views in self.by_method for view in views]

    def add(
        self, recording: Recording, chapters: Sequence[Chapter], instruments: InstrumentsReport
    ) -> None:
        self.instruments.append(instruments)
        if self.report:
            self.report.add(recording.paths, recording.drops, chapters, instruments)

    def to_dict(self) -> dict[str, Any]:
        """What `tlpe estimate --json` prints."""
        lines = [line_json(view.estimate) for view in self.views if view.estimate]
        return {"lines": lines, **instruments_json(self.instruments)}
