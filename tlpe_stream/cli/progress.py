"""Reads recordings behind a progress bar on standard error."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings


def read_with_progress(
    paths: Sequence[Path], options: RecordingOptions, drops: Drops
) -> Iterator[Batch]:
    """As `read_recordings`. The bar shows only on a terminal, and is gone once reading ends."""
    console = Console(stderr=True)
    with Progress(
        "Reading",
        BarColumn(),
        DownloadColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        # Results printed meanwhile must stay on standard output if that is a file or a pipe.
        redirect_stdout=Console().is_terminal,
        disable=not console.is_terminal,
    ) as progress:
        bar = progress.add_task("", total=None)
        yield from read_recordings(
            paths,
            options,
            drops,
            lambda done, total: progress.update(bar, completed=done, total=total),
        )
