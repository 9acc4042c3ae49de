"""Interleaves several readers by time, as their feeds would have arrived live."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Drops

Reader: TypeAlias = Callable[[Drops], Iterator[Batch]]
"""Reads from the start each time it is called."""

MAX_LEAD_NS = 1_000_000_000
"""How far one reader may run ahead of another; well inside the wait for a line's late end."""


def merged_by_time(readers: Sequence[Reader], drops: Drops) -> Iterator[Batch]:
    """A reader is kept open only from its first frame's turn, so there may be thousands."""
    if len(readers) == 1:
        yield from readers[0](drops)
        return
    cursors = [_Cursor(reader, drops) for reader in readers]
    turns = [(_start_ns(reader), index) for index, reader in enumerate(readers)]
    heapq.heapify(turns)
    while turns:
        due_ns, index = heapq.heappop(turns)
        limit_ns = max(due_ns, turns[0][0]) + MAX_LEAD_NS if turns else np.iinfo(np.int64).max
        yield from cursors[index].take_until(limit_ns)
        if (next_ns := cursors[index].next_ns) is not None:
            heapq.heappush(turns, (next_ns, index))


class _Cursor:
    def __init__(self, reader: Reader, drops: Drops) -> None:
        self._batches = reader(drops)
        self._waiting: tuple[Batch, NDArray[np.int64]] | None = None

    @property
    def next_ns(self) -> int | None:
        return int(self._waiting[1][0]) if self._waiting else None

    def take_until(self, limit_ns: int) -> Iterator[Batch]:
        while waiting := self._waiting or self._read():
            batch, clock_ns = waiting
            cut = int(np.searchsorted(clock_ns, limit_ns, side="right"))
            self._waiting = (batch[cut:], clock_ns[cut:]) if cut < len(batch) else None
            if cut:
                yield batch[:cut]
            if self._waiting:
                return

    def _read(self) -> tuple[Batch, NDArray[np.int64]] | None:
        batch = next(filter(len, self._batches), None)
        return None if batch is None else (batch, _steady_clock(batch.time_ns))


def _start_ns(reader: Reader) -> int:
    first = next(filter(len, reader(Counter())), None)
    return 0 if first is None else int(_steady_clock(first.time_ns)[0])


def _steady_clock(time_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    """Times that never fall, and that a single frame with a wild stamp does not disturb."""
    padded = np.pad(time_ns, 1, mode="reflect")
    medians = np.sort([padded[:-2], time_ns, padded[2:]], axis=0)[1]
    return np.maximum.accumulate(medians)
