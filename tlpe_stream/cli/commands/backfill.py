"""`tlpe backfill`: past recordings into the daemon's store."""

from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.options import ConfigOption, FilesArgument, ShardOption, StateDirOption


def command(
    files: FilesArgument,
    config: ConfigOption = Path("tlpe.toml"),
    state_dir: StateDirOption = None,
    shard: ShardOption = "0/1",
) -> None:
    """Add what past recordings teach to the store: calibration, reactors and earth faults."""
    from tlpe_stream.cli.progress import show_progress
    from tlpe_stream.config import load_config
    from tlpe_stream.offline.backfilling import backfill
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.service.shards import Shard
    from tlpe_stream.views.backfill import describe

    settings = load_config(config)
    if not settings.lines:
        raise InputError(f"{config}: has no [[lines]]. Give the daemon's own configuration.")
    configure_logging("plain")
    folder = state_dir or settings.service.state_dir
    print(*describe(backfill(files, settings, folder, Shard.parse(shard), show_progress)), sep="\n")
