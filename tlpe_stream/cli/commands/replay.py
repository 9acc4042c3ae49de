"""`tlpe replay`: the daemon's pipeline over a recording, as fast as it can go."""

import sys
from typing import Annotated

import typer

from tlpe_stream.cli.recording_options import (
    CorrectedOption,
    CsvOption,
    FactorsOption,
    FilesArgument,
    LinesOption,
    ReportOption,
    check_outputs,
    save_report,
)


def command(
    files: FilesArgument,
    config: LinesOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every estimate and alert, one JSON object a row.")
    ] = False,
    as_csv: CsvOption = False,
    report_path: ReportOption = None,
    corrected: CorrectedOption = None,
    factors_path: FactorsOption = None,
) -> None:
    """Show the estimates and alerts that the daemon would have given for a recording."""
    from tlpe_stream.cli import corrections, factors
    from tlpe_stream.cli.recorded import find_recordings, print_json
    from tlpe_stream.monitoring.pipeline import Pipeline
    from tlpe_stream.monitoring.replay import replay, total_drops
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.service.status import line_state
    from tlpe_stream.views.csv_form import write_csv
    from tlpe_stream.views.json_form import event_json
    from tlpe_stream.views.line_view import LineView
    from tlpe_stream.views.pages.report import Chapter, Histories, Report
    from tlpe_stream.views.replay_log import ReplayLog

    check_outputs(as_json, as_csv, report_path)
    corrections.check(corrected, config)
    factors.check(factors_path)
    configure_logging("plain")
    results, instruments, report = [], [], Report("replay")
    for recording in find_recordings(files, config):
        pipeline = Pipeline(recording.config, may_skip=False)
        log, histories = ReplayLog(pipeline), Histories()
        for event in replay(pipeline, recording.batches()):
            if report_path:
                histories.add(event)
            if as_json:
                print_json(event_json(event))
            elif not as_csv:
                log.show(event)
        recording.drops.update(total_drops(pipeline.stream_drops.values()))
        tracks = [line.track for line in pipeline.lines.values()]
        recording.check_outcome(tracks, pipeline.instruments.tracks)
        pipeline.instruments.solve_now()
        instruments.append(pipeline.instruments_report())
        if not (as_json or as_csv):
            log.conclude(instruments[-1])
        chapters = []
        for name, line in pipeline.lines.items():
            alerts = pipeline.alerts.firing(name)
            view = LineView.of_refit(line.config, line_state(line), line.report, line.drops, alerts)
            results.append(view)
            chapters.append(Chapter(view, line.track, histories[name]))
        report.add(recording.paths, recording.drops, chapters, instruments[-1])
    if as_csv:
        write_csv(results, sys.stdout)
    corrections.conclude(results, corrected)
    factors.save(instruments, factors_path)
    if report_path:
        save_report(report_path, report.html())
