"""A ZeroMQ feed.

Awaiting each message costs some 20 us and starves the event loop under a backlog. ZeroMQ and
the kernel queue them anyway, so the socket is just drained now and then.
"""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import closing

from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118.decoder import Decoded
from tlpe_adapters.c37118.splitter import Splitter
from tlpe_adapters.live.c37118_source import MAX_GATHERED_BYTES, C37118Source
from tlpe_adapters.live.options import SourceOptions
from tlpe_adapters.live.source import next_beat_s
from tlpe_adapters.zeromq.subscriber import MOST_DRAINED, ClientKeys, Subscriber

_SLOWEST_DRAIN_S = 0.25
_MESSAGES_PER_DRAIN = MOST_DRAINED // 4
"""What drains are timed to find, which the kernel's buffers hold with room to spare."""


class ZeromqSource(C37118Source):
    _beats_per_batch = 2  # it is drained in between, so no buffer sets a limit

    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        super().__init__(options, drops)
        server_key, secret_key = options.curve_server_key, options.curve_secret_key
        self._keys = ClientKeys(server_key, secret_key) if server_key and secret_key else None
        self._pause_s = 0.0

    async def _deliveries(self, gather_s: float) -> AsyncGenerator[Decoded]:
        splitter, host, port = Splitter(), self._address.host, self._address.port
        with closing(Subscriber(host, port, self._keys, self._drops)) as subscriber:
            try:
                while True:
                    if data := await self._gather(subscriber, gather_s):
                        yield self._decoder.decode(splitter.split(data, final=True))
            finally:
                self.connected = False

    async def _gather(self, subscriber: Subscriber, gather_s: float) -> bytes:
        beat_s, gathered = next_beat_s(gather_s), bytearray()
        while len(gathered) < MAX_GATHERED_BYTES and (left_s := beat_s - time.monotonic()) > 0:
            await asyncio.sleep(self._pause_s and left_s % self._pause_s)  # ends on the beat
            messages = subscriber.drain(MAX_GATHERED_BYTES - len(gathered))
            gathered += b"".join(messages)
            self.connected = subscriber.connected
            is_behind = len(gathered) >= MAX_GATHERED_BYTES or len(messages) >= MOST_DRAINED
            self._pause_s = 0.0 if is_behind else _next_pause_s(self._pause_s, len(messages))
        return bytes(gathered)


def _next_pause_s(pause_s: float, messages: int) -> float:
    if messages > _MESSAGES_PER_DRAIN:
        return pause_s * _MESSAGES_PER_DRAIN / messages
    return min(2 * pause_s + 0.001, _SLOWEST_DRAIN_S)
