"""`tlpe publish`: a device or a recording, out over ZeroMQ."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError


def command(
    source: Annotated[
        list[str],
        typer.Argument(help="Recordings, a device's URL, or a source's name in the configuration."),
    ],
    bind: Annotated[
        str, typer.Option(help="Where subscribers connect.", metavar="ENDPOINT")
    ] = "tcp://127.0.0.1:5556",
    speed: Annotated[
        float, typer.Option(min=0, help="Times real time, for a recording. 0 is flat out.")
    ] = 1,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Gives recording options, or the source's settings."),
    ] = None,
    secret_key: Annotated[
        Path | None, typer.Option(help="Encrypt with this .key_secret file from tlpe keygen.")
    ] = None,
    allow: Annotated[
        list[Path] | None,
        typer.Option(help="Admit only the owner of this .key file. May be repeated."),
    ] = None,
) -> None:
    """Send a recording or a device's frames to ZeroMQ subscribers, such as tlpe run."""
    from tlpe_adapters.zeromq import Publisher
    from tlpe_stream.cli.feeds import live_options
    from tlpe_stream.cli.publishing import publish_feed, publish_recordings
    from tlpe_stream.config import load_config
    from tlpe_stream.service.logs import configure_logging

    if allow and not secret_key:
        raise InputError("--allow needs --secret-key. Make one with `tlpe keygen publisher`.")
    if math.isnan(speed):
        raise InputError("--speed must be a number, such as 10.")
    settings = load_config(config)
    feeds = [feed for name in source if (feed := live_options(name, settings))]
    if feeds and (len(source) > 1 or speed != 1):
        raise InputError(f"{feeds[0].url}: a live feed is published alone, and without --speed.")
    configure_logging("plain")
    new_publisher = partial(Publisher, bind, secret_key=secret_key, allowed_keys=allow or ())
    if feeds:
        with new_publisher() as publisher:
            publish_feed(feeds[0], publisher)
    else:
        with new_publisher(lossless=True) as publisher:
            publish_recordings(list(map(Path, source)), settings.recording, speed, publisher)
