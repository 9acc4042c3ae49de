"""The daemon's pipeline over recordings, as fast as it can go."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay, total_drops
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.offline.progress import Progress, no_progress
from tlpe_stream.offline.recording import Recording, find_recordings
from tlpe_stream.offline.results import Results
from tlpe_stream.service.status import line_state
from tlpe_stream.views.findings.cases import Sighting
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.report import Chapter, LinePast, Report

Events: TypeAlias = Iterator[LineReport | AlertEvent]


class Replay:
    """Yields every estimate and alert, once. After that, `results` holds each line's last state."""

    def __init__(
        self,
        paths: Sequence[Path],
        config: Config,
        progress: Progress = no_progress,
        with_report: bool = False,
    ) -> None:
        self._recordings = find_recordings(paths, config, progress)
        self.results = Results(Report("replay") if with_report else None)

    def __iter__(self) -> Events:
        return (event for _, events in self.by_recording() for event in events)

    def by_recording(self) -> Iterator[tuple[Pipeline, Events]]:
        """Each has a pipeline of its own, which is fed nothing until its events are taken."""
        for recording in self._recordings:
            pipeline = Pipeline(recording.config, may_skip=False)
            yield pipeline, self._events(recording, pipeline)

    def _events(self, recording: Recording, pipeline: Pipeline) -> Events:
        histories, chapters = defaultdict[str | None, LinePast](LinePast), []
        fired: dict[tuple[str | None, str], AlertEvent] = {}
        for event in replay(pipeline, recording.batches()):
            if isinstance(event, AlertEvent) and event.state == "firing":
                fired[event.line or event.bus, event.kind] = event
            if self.results.report:
                name = event.line if isinstance(event, AlertEvent) else event.estimate.line
                histories[name].add(event)
            yield event
        recording.drops.update(total_drops(pipeline.stream_drops.values()))
        tracks = [line.track for line in pipeline.lines.values()]
        recording.check_outcome(tracks, pipeline.instruments.tracks)
        pipeline.instruments.solve_now()
        for name, line in pipeline.lines.items():
            alerts = pipeline.alerts.firing(name)
            state = line.config, line_state(line), line.report, alerts, line.drops
            view = LineView(
                *state, events=tuple(line.events), is_out_of_service=line.is_out_of_service
            )
            self.results.by_method.append([view])
            chapters.append(Chapter(view, line.track, histories[name]))
        network = pipeline.instruments_report()
        stamps = (Sighting(*each, network.instruments) for each in pipeline.wrong_stamps())
        self.results.add(recording, chapters, network, stamps, fired.values())
