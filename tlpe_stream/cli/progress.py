"""Shows progress on standard error, if that is a terminal, and clears it afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from tlpe_stream.offline.progress import OnBytes, Stage


@contextmanager
def show_progress(stage: Stage) -> Iterator[OnBytes | None]:
    console = Console(stderr=True)
    if stage == "Fitting":
        with console.status(stage):
            yield None
        return
    with Progress(
        *(stage, BarColumn(), DownloadColumn(), TimeRemainingColumn()),
        console=console,
        transient=True,
        # Results printed meanwhile must stay on standard output if that is a file or a pipe.
        redirect_stdout=Console().is_terminal,
        disable=not console.is_terminal,
    ) as progress:
        bar = progress.add_task("", total=None)
        yield lambda done, total: progress.update(bar, completed=done, total=total)
