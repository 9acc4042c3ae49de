"""`tlpe inspect`: what a feed or a recording holds, and a configuration to start from."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError, writing_to
from tlpe_stream.cli.options import JsonOption, check_new
from tlpe_stream.text import printable

_FEW_CHANNELS = 24
"""As of one line's phases and sequences. They are printed in full unasked."""


def command(
    source: Annotated[
        list[str],
        typer.Argument(help="Recordings, a URL, or a source's name in the configuration."),
    ],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Says how to read the file or the source.")
    ] = None,
    draft: Annotated[
        Path | None, typer.Option(help="Save the drafted configuration as this new file.")
    ] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long to listen to a live feed.")] = 20,
    as_json: JsonOption = False,
    details: Annotated[
        bool, typer.Option("--details", help="Print every channel, terminal and bus, too.")
    ] = False,
) -> None:
    """List channels and data quality, find the lines and buses, and draft a configuration."""
    from tlpe_stream.cli import inspecting
    from tlpe_stream.cli.feeds import live_options
    from tlpe_stream.cli.inspection_summary import print_summary
    from tlpe_stream.cli.progress import show_progress
    from tlpe_stream.config import load_config
    from tlpe_stream.offline.draft import Draft
    from tlpe_stream.offline.inspection import inspect_feed, inspect_recordings
    from tlpe_stream.service.logs import configure_logging

    configure_logging("plain")
    if draft:
        check_new("--draft", draft)
    settings = load_config(config)
    feeds = [feed for name in source if (feed := live_options(name, settings))]
    if feeds and len(source) > 1:
        raise InputError(
            f"{feeds[0].url}: a live feed is inspected on its own. To find lines across feeds, "
            "`tlpe record` them at the same time and inspect the files together."
        )
    if feeds:
        inspection = inspect_feed(feeds[0], seconds)
    else:
        inspection = inspect_recordings(list(map(Path, source)), settings, show_progress)
    drafted = Draft(inspection)

    if as_json:
        print(json.dumps(inspecting.as_json(inspection, drafted), allow_nan=False))
    else:
        details |= sum(len(stream.channels) for stream in inspection.streams) <= _FEW_CHANNELS
        if details:
            inspecting.print_details(inspection, drafted, with_draft=not draft)
        print_summary(inspection, drafted)
        hints = ["--details prints the rest."] * (not details)
        print(*hints, *["--draft FILE saves a configuration."] * (not draft))
    if draft:
        with writing_to(draft), draft.open("x", encoding="utf-8") as file:
            file.write(drafted.text())
        print(f"Saved the drafted configuration as {printable(str(draft))}.", file=sys.stderr)
