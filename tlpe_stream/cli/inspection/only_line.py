"""Lets a recording of one line be read with no configuration, whatever its channels are called."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.cli.inspection.draft import Draft
from tlpe_stream.cli.inspection.gathering import gather_recordings
from tlpe_stream.config import Config
from tlpe_stream.discovery.grid import discover


def config_of_only_line(paths: Sequence[Path], options: RecordingOptions) -> Config | None:
    """What `inspect` would draft, if that is one line and no other is in doubt. Reads the files."""
    gathered = gather_recordings(paths, options)
    found = discover(gathered.streams)
    if len(found.pairing.lines) != 1 or found.pairing.doubtful:
        return None
    return Config.model_validate(tomllib.loads(Draft(gathered, found).text()), by_name=False)
