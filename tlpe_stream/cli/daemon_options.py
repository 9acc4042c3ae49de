"""Options that the daemon shares with the commands that visit its store."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
StateDirOption = Annotated[Path | None, typer.Option(help="Overrides service.state_dir.")]


def state_folder(config: Path, state_dir: Path | None) -> Path:
    if state_dir is not None:
        return state_dir
    from tlpe_stream.config import load_config

    return load_config(config).service.state_dir
