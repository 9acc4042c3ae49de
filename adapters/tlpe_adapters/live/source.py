"""What every live feed offers."""

import asyncio
import random
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Callable, Collection
from contextlib import aclosing

from tlpe_adapters.batch import Batch, Drops, Layout
from tlpe_adapters.c37118 import WireFormat, encode_config, encode_data
from tlpe_adapters.live.address import parse_address
from tlpe_adapters.live.options import SourceOptions

GATHER_S = 0.5
"""Work is done per batch, so frames are left to gather. No estimate needs them sooner."""
HURRIED_PAUSE_S = 0.05
"""In its place while a connection is being set up, or is behind."""
FIRST_BACKOFF_S = 0.25
LONGEST_BACKOFF_S = 10.0

_WITH_PHASES = WireFormat(cfg3=True)
"""CFG-2 has no room for a phasor's phase."""


class Source(ABC):
    """Iterating connects, and reconnects for ever. Cancelling the iterating task disconnects."""

    _beats_per_batch = 1

    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        self.url = options.url
        self.connected = False
        self.wants_long_names = False
        """Whether to ask a device for its CFG-3 as well."""
        self.wanted_columns: Callable[[Layout], Collection[int]] | None = None
        """Which of a stream's phasors are used, if not all. A source may leave out the others."""
        self._address = parse_address(options.url)
        self._drops = drops

    def batches(self) -> AsyncGenerator[Batch]:
        return self._batches(self._beats_per_batch * GATHER_S)

    async def frames(self) -> AsyncGenerator[tuple[list[bytes], list[bytes]]]:
        """The feed as C37.118 frames, with the configurations that were in force before them."""
        layouts: dict[int, Layout] = {}
        announcements: dict[int, bytes] = {}
        async with aclosing(self._batches(GATHER_S)) as batches:
            async for batch in batches:
                layout, data = batch.layout, encode_data(batch)
                size, earlier = len(data) // len(batch), list(announcements.values())
                frames = [data[start : start + size] for start in range(0, len(data), size)]
                if layouts.get(layout.idcode) is not layout:
                    layouts[layout.idcode] = layout
                    announcements[layout.idcode] = encode_config(layout, _WITH_PHASES)
                    frames.insert(0, announcements[layout.idcode])
                yield frames, earlier

    @abstractmethod
    def _batches(self, gather_s: float) -> AsyncGenerator[Batch]: ...


class Backoff:
    """The waits between attempts to connect."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._wait_s = FIRST_BACKOFF_S

    async def wait(self) -> None:
        # Jitter keeps many sources from returning to a restarted concentrator all at once.
        await asyncio.sleep(self._wait_s * random.uniform(0.5, 1))
        self._wait_s = min(2 * self._wait_s, LONGEST_BACKOFF_S)


def next_beat_s(period_s: float) -> float:
    """When all sources next hand over what they have gathered, by the monotonic clock.

    Work that comes in one burst finds the processor's caches warm. Spread thinly over time, the
    same work costs a fleet up to twice as much.
    """
    return (time.monotonic() // period_s + 1) * period_s
