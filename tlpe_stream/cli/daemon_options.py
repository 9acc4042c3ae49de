"""Options that the daemon shares with the commands that visit its store."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
StateDirOption = Annotated[Path | None, typer.Option(help="Overrides service.state_dir.")]


def state_folder(config: Path, state_dir: Path | None) -> Path:
    if state_dir is not None:
        return state_dir
    from tlpe_stream.config import load_config

    return load_config(config).service.state_dir


def checked_listen(listen: str) -> str:
    from tlpe_stream.config.service import host_and_port

    try:
        host_and_port(listen)
    except ValueError as error:
        raise InputError(f"--listen {listen}: {error}.") from None
    return listen
