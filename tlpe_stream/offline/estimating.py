"""One estimate for each line, over a whole recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from tlpe_stream.config import Config
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.offline.progress import Progress, no_progress
from tlpe_stream.offline.recording import find_recordings
from tlpe_stream.offline.results import Results
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.report import Chapter, Report


def estimate_recordings(
    paths: Sequence[Path],
    config: Config,
    progress: Progress = no_progress,
    methods: Sequence[str] = ("egle",),
    noise: Literal["both", "currents"] = "both",
    with_report: bool = False,
) -> Results:
    results = Results(Report("estimate") if with_report else None)
    for recording in find_recordings(paths, config, progress):
        survey = Survey(recording.config.lines, recording.batches(), recording.config)
        recording.drops.update(survey.stream_drops)
        recording.check_outcome([line.track for line in survey.lines], survey.instruments.tracks)
        with progress("Fitting"):
            instruments, chapters = survey.solve_network(), []
            for line in survey.lines:
                views = [LineView.of_survey(line.track, line.estimate(m, noise)) for m in methods]
                results.by_method.append(views)
                stretches = line.stretches(methods[0], noise)
                chapters.append(Chapter(views[0], line.track, stretches=stretches))
            results.add(recording, chapters, instruments)
    return results
