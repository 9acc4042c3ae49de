"""`tlpe run`: the daemon."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.options import ConfigOption, ShardOption, StateDirOption, checked_listen

if TYPE_CHECKING:
    from tlpe_stream.config import Config


def command(
    config: ConfigOption = Path("tlpe.toml"),
    listen: Annotated[
        str | None, typer.Option(help="Overrides service.listen.", metavar="HOST:PORT")
    ] = None,
    state_dir: StateDirOption = None,
    shard: ShardOption = "0/1",
) -> None:
    """Estimate lines from live feeds, and serve the results over HTTP."""
    # Read when NumPy loads. The matrices are small, so further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import asyncio

    from tlpe_stream.service.process import run_until_stopped
    from tlpe_stream.service.shards import Shard

    overrides = {
        "listen": None if listen is None else checked_listen(listen),
        "state_dir": state_dir,
    }
    read_config = partial(_read_config, config, overrides)
    raise typer.Exit(asyncio.run(run_until_stopped(read_config, Shard.parse(shard))))


def _read_config(path: Path, overrides: dict[str, str | Path | None]) -> "Config":
    from tlpe_stream.config import load_config

    config = load_config(path)
    for table in ("sources", "buses" if config.buses else "lines"):
        if not getattr(config, table):
            raise InputError(
                f"{path}: has no [[{table}]], so the daemon would have nothing to do. "
                "`tlpe inspect` drafts them from a feed."
            )
    given = {key: value for key, value in overrides.items() if value is not None}
    return config.model_copy(update={"service": config.service.model_copy(update=given)})
