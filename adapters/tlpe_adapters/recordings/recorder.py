"""Writes a live feed to raw-frame files, each of which can be read by itself."""

import io
import logging
import os
import re
from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.frames import SIGNATURE

log = logging.getLogger(__name__)


class Recorder:
    """Writes FILE.c37, then FILE_000001.c37 and so on, which is also how they sort.

    Nothing is buffered, so a kill loses only what has not been handed over yet. Nothing is
    overwritten either: a second run goes on with the next number.
    """

    def __init__(self, path: Path, rotate_bytes: float) -> None:
        self._first_path = path
        self._rotate_bytes = rotate_bytes
        self._file: io.FileIO | None = None
        self._path = path
        if path.is_dir() or not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
            raise InputError(f"{path}: cannot be written. Name a file in a writable folder.")

    @property
    def has_written(self) -> bool:
        return self._file is not None

    def write(self, frames: list[bytes], announcements: list[bytes]) -> None:
        """`announcements` are the configurations in force before the frames."""
        try:
            if self._file is None or self._file.tell() >= self._rotate_bytes:
                self._file = self._open_next()
                frames = [SIGNATURE, *announcements, *frames]
            rest = b"".join(frames)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written: {error.strerror}. What came before is kept."
            ) from error

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _open_next(self) -> io.FileIO:
        self.close()
        self._path = self._next_path()
        log.info("recording to %s", self._path)
        return self._path.open("xb", buffering=0)

    def _next_path(self) -> Path:
        """After the highest number there is, so that old files can be removed at any time."""
        first = self._first_path
        numbered = re.compile(rf"{re.escape(first.stem)}_(\d{{6}}){re.escape(first.suffix)}")
        matches = (numbered.fullmatch(sibling.name) for sibling in first.parent.iterdir())
        numbers = [int(match[1]) for match in matches if match]
        if not numbers and self._file is None and not os.path.lexists(first):
            return first
        return first.with_stem(f"{first.stem}_{max(numbers, default=0) + 1:06d}")
