"""`tlpe record`: a live feed, to files."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError

log = logging.getLogger(__name__)

_OTHER_FORMATS = (".csv", ".tsv", ".parquet", ".pcap", ".pcapng", ".gz")


def command(
    source: Annotated[str, typer.Argument(help="A URL, or a source's name in the configuration.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The first file, as feed.c37.")],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Gives the source's keys or config_frame.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after this long, rather than at Ctrl-C.")
    ] = None,
    rotate_mb: Annotated[
        float, typer.Option(min=0.001, max=1e9, help="Start the next file at this size.")
    ] = 1000,
) -> None:
    """Save a live feed as raw C37.118 frames, which estimate, replay and publish can read."""
    from tlpe_adapters.batch import Drops
    from tlpe_adapters.live import open_source
    from tlpe_adapters.recordings.recorder import Recorder
    from tlpe_stream.cli.feeds import live_options, relay
    from tlpe_stream.config import load_config
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.formatting import describe_drops

    options = live_options(source, load_config(config))
    if options is None:
        raise InputError(
            f"{source}: is not a live feed. Give a URL such as tcp://HOST:4712?idcode=7, "
            "or a source's name with -c."
        )
    if output.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{output}: raw C37.118 frames are written, so end the name in .c37.")
    drops = Drops()
    feed = open_source(options, drops)
    configure_logging("plain")
    with closing(Recorder(output, rotate_mb * 1e6)) as recorder:
        relay(feed, recorder.write, seconds)
    if not recorder.has_written:
        raise InputError(
            f"{source}: sent no frame, so no file was written. {options.advice_on_silence()}"
        )
    log.info("stopped. Frames dropped: %s", describe_drops(drops))
