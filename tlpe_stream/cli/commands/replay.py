"""`tlpe replay`: the daemon's pipeline over a recording, as fast as it can go."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    files: Annotated[list[Path], typer.Argument(help="The recording.", metavar="FILE...")],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Names the lines. A one-line recording needs none."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every estimate and alert, one JSON object a row.")
    ] = False,
) -> None:
    """Show the estimates and alerts that the daemon would have given for a recording."""
    from tlpe_stream.cli.recorded import find_recordings, print_json
    from tlpe_stream.monitoring.pipeline import Pipeline
    from tlpe_stream.monitoring.recording import replay, total_drops
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.json_form import event_json
    from tlpe_stream.views.replay_log import ReplayLog

    configure_logging("plain")
    for recording in find_recordings(files, config):
        pipeline = Pipeline(recording.config, may_skip=False)
        log = ReplayLog(pipeline)
        for event in replay(pipeline, recording.batches()):
            if as_json:
                print_json(event_json(event))
            else:
                log.show(event)
        recording.drops.update(total_drops(pipeline.stream_drops.values()))
        recording.check_outcome([line.track for line in pipeline.lines.values()])
        if not as_json:
            log.conclude()
