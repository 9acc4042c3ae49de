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
from tlpe_stream.views.instruments import InstrumentView, instrument_views, worst_first
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import Trend, quantities
from tlpe_stream.views.summary import HEADINGS, OUTCOMES, Summary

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
        self._chapters: dict[str, Chapter] = {}
        self._instruments: list[InstrumentView] = []

    def add(
        self,
        paths: Sequence[Path],
        drops: Drops,
        chapters: Sequence[Chapter],
        instruments: InstrumentsReport,
        so_far: Summary,
    ) -> None:
        """Files that were read as one, the frames and rows that reached no line, and the lines."""
        if instruments.is_network:
            self._instruments += instrument_views(instruments)
        self._recordings.append(([path.name for path in paths], drops))
        self._chapters |= {chapter.line.config.name: chapter for chapter in chapters}
        for line in so_far.lines[:MOST_LINES_PLOTTED]:
            chapter = self._chapters[line.config.name]
            for stretch in chapter.stretches:
                chapter.history.add(stretch)
        for chapter in chapters:
            chapter.stretches = ()  # lets go of the samples

    def html(self, summary: Summary) -> str:
        names = [line.config.name for line in summary.lines]
        tracks = [each.track for each in self._chapters.values() if each.track.usable_samples]
        return render(
            "report.html",
            command=self._command,
            summary=summary,
            span=tracks and (min(t.first_s for t in tracks), max(t.last_s for t in tracks)),
            recordings=self._recordings,
            chapters=[self._chapters[name] for name in names],
            line_numbers={name: number for number, name in enumerate(names, start=1)},
            instruments=worst_first(self._instruments),
            most_plotted=MOST_LINES_PLOTTED,
            HEADINGS=HEADINGS,
            OUTCOMES=OUTCOMES,
        )


def notebook_html(summary: Summary) -> str:
    """A fragment, which leaves its style to the notebook."""
    return render("notebook.html", summary=summary, HEADINGS=HEADINGS, OUTCOMES=OUTCOMES)
