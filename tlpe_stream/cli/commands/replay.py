"""`tlpe replay`: the daemon's pipeline over a recording, as fast as it can go."""

import json
import sys
from typing import Annotated

import typer

from tlpe_stream.cli import options as shared


def command(
    files: shared.FilesArgument,
    config: shared.LinesOption = None,
    details: shared.DetailsOption = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every estimate and alert, one JSON object a row.")
    ] = False,
    as_csv: shared.CsvOption = False,
    report_path: shared.ReportOption = None,
    corrected: shared.CorrectedOption = None,
    factors_path: shared.FactorsOption = None,
) -> None:
    """Show the estimates and alerts that the daemon would have given for a recording."""
    from tlpe_stream.cli.printing import print_results
    from tlpe_stream.cli.progress import show_progress
    from tlpe_stream.cli.result_files import ResultFiles
    from tlpe_stream.config import load_config
    from tlpe_stream.offline.replaying import Replay
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.csv_form import write_csv
    from tlpe_stream.views.json_form import event_json
    from tlpe_stream.views.replay_log import ReplayLog

    shared.check_one_format(as_json, as_csv)
    settings, outputs = load_config(config), ResultFiles(report_path, corrected, factors_path)
    outputs.check(settings)
    configure_logging("plain")
    replay = Replay(files, settings, show_progress, bool(report_path))
    if as_json or as_csv:
        for event in replay:
            if as_json:
                print(json.dumps(event_json(event), allow_nan=False))
    else:
        for pipeline, events in replay.by_recording():
            log = ReplayLog(pipeline)
            for event in events:
                log.show(event)
            log.conclude(replay.results.instruments[-1])
        print_results(replay.results, details)
    if as_csv:
        write_csv(replay.results.views, sys.stdout)
    outputs.save(replay.results)
