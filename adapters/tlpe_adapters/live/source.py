"""What every live feed offers."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import cache

from tlpe_adapters.batch import LINE_STATIONS, Batch, Drops, Layout
from tlpe_adapters.c37118 import Decoder, encode_config
from tlpe_adapters.c37118.decoder import Decoded
from tlpe_adapters.c37118.envelope import MIN_FRAME_BYTES, FrameType, seal
from tlpe_adapters.config_frame import decoder_for
from tlpe_adapters.live.address import parse_address
from tlpe_adapters.live.options import SourceOptions

log = logging.getLogger(__name__)

GATHER_S = 0.5
"""Work is done per batch, so frames are left to gather. No estimate needs them sooner."""
PROMPT_GATHER_S = 0.1
"""For those who pass frames on, and so add their delay to another's."""
MAX_GATHERED_BYTES = 1 << 20
"""Decoded in some 10 ms, so that a backlog cannot hold up the event loop."""


class Source(ABC):
    """Iterating connects, and reconnects for ever. Cancelling the iterating task disconnects."""

    _beats_per_batch = 1

    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        self.url = options.url
        self.connected = False
        self.wants_long_names = False
        """Whether to ask a device for its CFG-3 as well."""
        self._address = parse_address(options.url)
        self._drops = drops
        self._decoder = decoder_for(options.config_frame, drops, self._report)
        _load_kernels()

    async def batches(self) -> AsyncGenerator[Batch]:
        async with aclosing(self._deliveries(self._beats_per_batch * GATHER_S)) as deliveries:
            async for delivery in deliveries:
                for batch in delivery.batches:
                    yield batch

    async def frames(self) -> AsyncGenerator[tuple[list[bytes], list[bytes]]]:
        """Sound frames as they came, with the configurations that were in force before them."""
        announcements = self._decoder.streams.announcements()
        async with aclosing(self._deliveries(PROMPT_GATHER_S)) as deliveries:
            async for delivery in deliveries:
                if frames := delivery.frames():
                    yield frames, announcements
                    announcements = self._decoder.streams.announcements()

    @abstractmethod
    def _deliveries(self, gather_s: float) -> AsyncGenerator[Decoded]: ...

    def _report(self, message: str) -> None:
        log.warning("%s: %s", self.url, message)


def next_beat_s(period_s: float) -> float:
    """When all sources next hand over what they have gathered, by the monotonic clock.

    Work that comes in one burst finds the processor's caches warm. Spread thinly over time, the
    same work costs a fleet up to twice as much.
    """
    return (time.monotonic() // period_s + 1) * period_s


@cache
def _load_kernels() -> None:
    """Compiling takes seconds, which must not pass while a device is sending."""
    decoder = Decoder(Drops())
    decoder.feed(encode_config(Layout(1, 30, LINE_STATIONS)))
    size = decoder.streams.by_idcode[1].configuration.plan.size
    decoder.feed(seal(FrameType.DATA, 1, 1, bytes(size - MIN_FRAME_BYTES)))
