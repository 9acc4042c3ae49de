"""`tlpe history`: what the daemon has stored, as CSV."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tlpe_stream.cli.options import ConfigOption, StateDirOption, state_folder


def command(
    config: ConfigOption = Path("tlpe.toml"),
    line: Annotated[
        list[str] | None, typer.Option(help="Only this line. May be repeated.", metavar="NAME")
    ] = None,
    alerts: Annotated[bool, typer.Option("--alerts", help="Alerts instead of estimates.")] = False,
    state_dir: StateDirOption = None,
) -> None:
    """Print the daemon's past estimates or alerts as CSV. The daemon may be running."""
    from tlpe_stream.service.store.history import PastAlert, PastEstimate, export_csv

    kind = PastAlert if alerts else PastEstimate
    export_csv(state_folder(config, state_dir), line or [], kind, sys.stdout)
