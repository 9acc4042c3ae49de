"""Reads a configuration file, however an editor saved it."""

import logging
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.text_encoding import decode_text, unicode_encoding
from tlpe_stream.config.buses import BusConfig
from tlpe_stream.config.document import Config
from tlpe_stream.config.lines import LineConfig
from tlpe_stream.config.messages import describe_settings_error, describe_syntax_error

log = logging.getLogger(__name__)

# Room for 50,000 lines. A larger file is a recording given in the wrong place.
MAX_BYTES = 16_000_000


def load_config(path: Path | None) -> Config:
    """Read and check a file. Relative paths in it start from the file's own folder."""
    if path is None:
        return Config()
    content = _read(path)
    text = decode_text(content, str(path))
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        is_unicode = unicode_encoding(content) is not None
        raise InputError(describe_syntax_error(path, text, error, is_unicode)) from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply; is this a TOML file?") from None
    return checked_config(document, path)


def checked_config(document: dict[str, Any], path: Path) -> Config:
    """From the tables of a file at this path."""
    try:
        config = Config.model_validate(document, by_name=False)
    except ValidationError as error:
        raise InputError(describe_settings_error(path, document, error)) from None
    _warn_of_unconverted_deltas(config)
    return config.model_copy(
        update={
            "service": _with_full_paths(config.service, path),
            "sources": tuple(_with_full_paths(source, path) for source in config.sources),
            "recording": _with_full_paths(config.recording, path),
        }
    )


def _warn_of_unconverted_deltas(config: Config) -> None:
    """With VTs in delta at both ends, the data would fit a line whose r and x are wrong."""
    users: list[LineConfig | BusConfig] = [*config.lines, *config.buses]
    for user in users:
        shift_deg = 30 if user.rotation == "acb" else -30
        for channel in (channel for channel in user.channels if len(channel.channel) == 3):
            names = (name.partition("/")[2].upper() for name in channel.channel)
            is_named_so = all(map(str.__contains__, names, ("AB", "BC", "CA")))
            if is_named_so and channel.delta_shift_deg != shift_deg:
                log.warning(
                    'If "%s" of "%s" are measured between phases, they need `line_to_line = true` '
                    "and `angle_deg = %d`.", channel.label, user.name, shift_deg,
                )  # fmt: skip


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the configuration: {error.strerror}. Check the path after -c."
        ) from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: too large for a configuration. Check the path after -c.")
    return content


def _with_full_paths(table: BaseModel, config_path: Path) -> Any:
    paths = {key: value for key, value in table if isinstance(value, Path)}
    for key, value in paths.items():
        if any(character < " " for character in str(value)):
            raise InputError(
                f"{config_path}: `{key}` holds a control character, as \\t or \\n make inside "
                "double quotes. Put a path with backslashes in single quotes."
            )
    folder = config_path.absolute().parent
    return table.model_copy(update={key: folder / value for key, value in paths.items()})
