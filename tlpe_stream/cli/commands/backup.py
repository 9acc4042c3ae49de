"""`tlpe backup`: a copy of the daemon's store."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_stream.cli.options import ConfigOption, StateDirOption, check_writable, state_folder


def command(
    file: Annotated[Path, typer.Argument(help="Where the copy goes. It must not exist yet.")],
    config: ConfigOption = Path("tlpe.toml"),
    state_dir: StateDirOption = None,
) -> None:
    """Copy the daemon's store as it is at one instant. The daemon may be running."""
    from tlpe_stream.service.store.backup import back_up

    check_writable("backup", file)
    back_up(state_folder(config, state_dir), file)
