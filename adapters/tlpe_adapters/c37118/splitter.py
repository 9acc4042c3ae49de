"""Cuts a byte stream into frames, wherever its pieces happen to end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.c37118.checksums import INTACT, LOST, scan
from tlpe_adapters.c37118.envelope import MIN_FRAME_BYTES


@dataclass(frozen=True)
class Frames:
    """The frames and damaged spans in a buffer, in order, each with a verdict of `scan`."""

    buffer: bytes
    offsets: NDArray[np.int64]
    sizes: NDArray[np.int64]
    verdicts: NDArray[np.int64]
    idcodes: NDArray[np.int64]
    """Of data frames only."""

    @property
    def is_sound(self) -> NDArray[np.bool_]:
        return self.verdicts <= INTACT

    def __getitem__(self, row: int) -> bytes:
        return self.buffer[self.offsets[row] : self.offsets[row] + self.sizes[row]]


class Splitter:
    """Holds back at most one unfinished frame, so under 64 kB."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._due = 0

    def split(self, data: bytes, *, final: bool = False) -> Frames:
        """`final` says that no more bytes belong to these: an unfinished frame is truncated."""
        buffer = self._unfinished + data
        running = np.empty(len(buffer) + 1, np.uint16)
        # At worst, one bad byte follows each of the smallest frames.
        found = np.empty((4, 2 * (len(buffer) // MIN_FRAME_BYTES + 1)), np.int64)
        rows, used, due = scan(np.frombuffer(buffer, np.uint8), self._due, final, running, found)
        self._unfinished = buffer[used:]
        self._due = 0 if final else max(due - used, LOST)
        return Frames(buffer, *found[:, :rows])
