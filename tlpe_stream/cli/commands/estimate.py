"""`tlpe estimate`: one estimate for each line, over a whole recording."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tlpe_adapters.errors import InputError


def command(
    files: Annotated[list[Path], typer.Argument(help="The recording.", metavar="FILE...")],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Names the lines. A one-line recording needs none."),
    ] = None,
    method: Annotated[
        str,
        typer.Option(
            help="egle; or, to compare: ls, tls, constrained-ls, constrained-tls, denoise-ls, "
            "mtee, egle-paper; or all, side by side.",
            metavar="NAME",
        ),
    ] = "egle",
    noise: Annotated[
        Literal["both", "currents"],
        typer.Option(help="Whether egle takes both voltages and currents as noisy."),
    ] = "both",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Estimate each line's r, x and b over a whole recording."""
    from rich.console import Console

    from tlpe_stream.cli.recorded import find_recordings, print_json
    from tlpe_stream.estimation.fitting import METHODS
    from tlpe_stream.monitoring.recording import Survey
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.json_form import line_json
    from tlpe_stream.views.terminal import line_summary, method_comparison

    if method not in (*METHODS, "all"):
        raise InputError(f'--method: there is no "{method}". Choose {", ".join(METHODS)} or all.')
    configure_logging("plain")
    methods = METHODS if method == "all" else [method]
    results = []
    for recording in find_recordings(files, config):
        survey = Survey(recording.config.lines, recording.batches())
        recording.drops.update(survey.stream_drops)
        recording.check_outcome([line.track for line in survey.lines])
        with Console(stderr=True).status("Fitting"):
            for line in survey.lines:
                estimates = [line.estimate(name, noise) for name in methods]
                results.append((line.track.line, line.track.drops, estimates))

    if as_json:
        lines = [line_json(estimate) for _, _, estimates in results for estimate in estimates]
        print_json({"lines": lines}, indent=2)
        return
    console = Console()
    for place, (settings, drops, estimates) in enumerate(results):
        if place:
            console.print()
        if method == "all":
            console.print(method_comparison(estimates, drops))
        else:
            console.print(line_summary(settings, estimates[0], drops))
