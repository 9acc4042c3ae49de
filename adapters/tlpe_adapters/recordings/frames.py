"""Raw-frame files: C37.118 frames back to back, as a device sends them.

Files that we write open with a header frame whose text is `tlpe recording N`, where N is the
version of the file's format. Other programs pass over it as they do any header frame.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from tlpe_adapters.batch import Batch, Drops, Layout
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_adapters.c37118.envelope import HEADER_BYTES, FrameType, seal
from tlpe_adapters.c37118.splitter import Splitter
from tlpe_adapters.config_frame import decoder_for
from tlpe_adapters.errors import InputError, writing_to

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
SIGNATURE = seal(FrameType.HEADER, 1, 0, b"tlpe recording %d\n" % FORMAT_VERSION)
_ANY_SIGNATURE = re.compile(rb"tlpe recording (\d{1,9})\n")
_CHUNK_BYTES = 1 << 20


def looks_like_frames(head: bytes) -> bool:
    """Whether a file's first bytes hold a sound frame. They need not start with one."""
    is_sound = Splitter().split(head, final=True).is_sound
    # One sound frame in the midst of other bytes could be chance.
    return bool(is_sound[:1].any() or is_sound.sum() >= 2)


def read_frames(
    file: IO[bytes], name: str, drops: Drops, config_frame: Path | None = None
) -> Iterator[Batch]:
    warnings: list[str] = []
    decoder = decoder_for(config_frame, drops, warnings.append)

    def batches() -> Iterator[Batch]:
        head = file.read(_CHUNK_BYTES)
        _refuse_newer_format(head, name)
        yield from decoder.feed(head)
        for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
            yield from decoder.feed(chunk)
        yield from decoder.feed(b"", final=True)

    return explained(batches(), name, drops, warnings)


def explained(
    batches: Iterator[Batch], name: str, drops: Drops, warnings: list[str]
) -> Iterator[Batch]:
    """Pass batches on and log the decoder's warnings or, if no batch comes, say why."""
    before = drops.copy()
    is_empty = True
    for batch in batches:
        is_empty = False
        _log_and_clear(warnings, name)
        yield batch
    if is_empty:
        reason = " ".join(warnings[:3]) or _reason_for_no_data(drops - before)
        raise InputError(f"{name}: no C37.118 data frame could be decoded. {reason}")
    _log_and_clear(warnings, name)


def write_frames(path: Path, batches: Iterable[Batch]) -> None:
    announced: dict[int, Layout] = {}
    with writing_to(path), path.open("wb") as file:
        file.write(SIGNATURE)
        for batch in batches:
            if announced.get(batch.layout.idcode) is not batch.layout:
                announced[batch.layout.idcode] = batch.layout
                file.write(encode_config(batch.layout))
            file.write(encode_data(batch))


def _refuse_newer_format(head: bytes, name: str) -> None:
    signature = _ANY_SIGNATURE.match(head, HEADER_BYTES)
    if signature and int(signature[1]) > FORMAT_VERSION:
        raise InputError(
            f"{name}: this recording has format {int(signature[1])}, and this tlpe reads formats "
            f"up to {FORMAT_VERSION}. Upgrade tlpe-stream."
        )


def _log_and_clear(warnings: list[str], name: str) -> None:
    while warnings:
        log.warning("%s: %s", name, warnings.pop(0))


def _reason_for_no_data(drops: Drops) -> str:
    if drops["no_config"]:
        return (
            "No CFG-2 or CFG-3 frame comes before the data. "
            "Name a file that holds one as config_frame under [recording]."
        )
    if drops["wrong_size"]:
        return "The data frames do not match the configuration frame. Supply the right one."
    return "Check that the device was sending data when it was recorded."
