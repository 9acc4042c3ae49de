"""What the feeds that speak C37.118 share."""

import logging
from abc import abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import cache

from tlpe_adapters.batch import LINE_STATIONS, Batch, Drops, Layout
from tlpe_adapters.c37118 import Decoder, encode_config
from tlpe_adapters.c37118.decoder import Decoded
from tlpe_adapters.c37118.envelope import MIN_FRAME_BYTES, FrameType, seal
from tlpe_adapters.config_frame import decoder_for
from tlpe_adapters.live.options import SourceOptions
from tlpe_adapters.live.source import Source

log = logging.getLogger(__name__)

PROMPT_GATHER_S = 0.1
"""For those who pass frames on, and so add their delay to another's."""
MAX_GATHERED_BYTES = 1 << 20
"""Decoded in some 10 ms, so that a backlog cannot hold up the event loop."""


class C37118Source(Source):
    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        super().__init__(options, drops)
        self._decoder = decoder_for(options.config_frame, drops, self._report)
        _load_kernels()

    async def frames(self) -> AsyncGenerator[tuple[list[bytes], list[bytes]]]:
        """The sound ones, as they came."""
        announcements = self._decoder.streams.announcements()
        async with aclosing(self._deliveries(PROMPT_GATHER_S)) as deliveries:
            async for delivery in deliveries:
                if frames := delivery.frames():
                    yield frames, announcements
                    announcements = self._decoder.streams.announcements()

    async def _batches(self, gather_s: float) -> AsyncGenerator[Batch]:
        async with aclosing(self._deliveries(gather_s)) as deliveries:
            async for delivery in deliveries:
                for batch in delivery.batches:
                    yield batch

    @abstractmethod
    def _deliveries(self, gather_s: float) -> AsyncGenerator[Decoded]: ...

    def _report(self, message: str) -> None:
        log.warning("%s: %s", self.url, message)


@cache
def _load_kernels() -> None:
    """Compiling takes seconds, which must not pass while a device is sending."""
    decoder = Decoder(Drops())
    decoder.feed(encode_config(Layout(1, 30, LINE_STATIONS)))
    size = decoder.streams.by_idcode[1].configuration.plan.size
    decoder.feed(seal(FrameType.DATA, 1, 1, bytes(size - MIN_FRAME_BYTES)))
