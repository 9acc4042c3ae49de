"""A configuration frame from a file, for feeds and recordings that do not bring their own."""

from collections.abc import Callable
from pathlib import Path

from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import Decoder
from tlpe_adapters.errors import InputError

_HEAD_BYTES = 4 << 20
"""The file may be a whole recording, whose configuration frames are at its start."""


def decoder_for(config_frame: Path | None, drops: Drops, warn: Callable[[str], None]) -> Decoder:
    """A decoder that knows the file's streams. Configurations in the data still replace them."""
    decoder = Decoder(drops, warn)
    if config_frame is not None:
        decoder.feed(_announcements_in(config_frame), final=True)
    return decoder


def _announcements_in(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: config_frame cannot be read: {error.strerror}.") from error
    warnings: list[str] = []
    reader = Decoder(Drops(), warnings.append)
    # The user vouches for this file, so it counts as the second copy that excuses a wrong CRC.
    for _ in range(2):
        reader.feed(head, final=True)
    if not reader.streams.by_idcode:
        remedy = "Save the frame as raw bytes, or name a file made by `tlpe record`."
        raise InputError(
            f"{path}: holds no usable CFG-2 or CFG-3 frame. {' '.join(warnings[:1]) or remedy}"
        )
    return b"".join(reader.streams.announcements())
