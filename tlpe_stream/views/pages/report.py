"""The report on a recording: one page that needs nothing else."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from tlpe_adapters.batch import Drops
from tlpe_stream.alignment.line_track import LineTrack
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.views.branches import BranchTable
from tlpe_stream.views.instruments import InstrumentView, instrument_views, worst_first
from tlpe_stream.views.line_view import LineView, severity
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import Trend, quantities
from tlpe_stream.views.verdicts import Verdict

MOST_LINES_PLOTTED = 50
"""A line's plots take some 70 kB. The other lines get all but the plots."""

MOST_EVENTS = 50


@dataclass
class LinePast:
    """What is kept of a line's past for its plots. It does not grow with the recording."""

    trend: Trend = field(default_factory=Trend)
    events: deque[AlertEvent] = field(default_factory=lambda: deque(maxlen=MOST_EVENTS))
    """The latest of the `event_count` alerts that fired or resolved."""
    event_count: int = 0

    def add(self, event: LineReport | AlertEvent) -> None:
        if isinstance(event, AlertEvent):
            self.events.append(event)
            self.event_count += 1
        else:
            self.trend.add(event.time_s, quantities(event.estimate))


@dataclass
class Chapter:
    line: LineView
    track: LineTrack
    """For the number of usable samples, and their span."""
    history: LinePast = field(default_factory=LinePast)
    stretches: Iterable[LineReport] = ()
    """More for the history, fitted only if the line is among those plotted."""


class Report:
    def __init__(self, command: Literal["estimate", "replay"]) -> None:
        self._command = command
        self._recordings: list[tuple[list[str], Drops]] = []
        self._chapters: list[Chapter] = []
        self._networks: list[tuple[InstrumentsReport, list[InstrumentView]]] = []

    def add(
        self,
        paths: Sequence[Path],
        drops: Drops,
        chapters: Iterable[Chapter],
        instruments: InstrumentsReport,
    ) -> None:
        """Files that were read as one, the frames and rows that reached no line, and the lines."""
        if instruments.is_network:
            self._networks.append((instruments, worst_first(instrument_views(instruments))))
        self._recordings.append(([path.name for path in paths], drops))
        self._chapters = sorted([*self._chapters, *chapters], key=_worst_first)
        for chapter in self._chapters[:MOST_LINES_PLOTTED]:
            for stretch in chapter.stretches:
                chapter.history.add(stretch)
        for chapter in self._chapters:
            chapter.stretches = ()  # lets go of the samples

    def html(self) -> str:
        return render(
            "report.html",
            command=self._command,
            recordings=self._recordings,
            chapters=self._chapters,
            branches=BranchTable.of(chapter.line for chapter in self._chapters),
            networks=self._networks,
            most_plotted=MOST_LINES_PLOTTED,
        )


def _worst_first(chapter: Chapter) -> tuple[int, ...]:
    verdicts = [comparison.verdict for comparison in chapter.line.comparisons]
    return *severity(chapter.line), -verdicts.count(Verdict.DIFFERS), -chapter.history.event_count
