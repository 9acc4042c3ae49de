"""An STTP publisher, such as openPDC or openHistorian."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing

from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.errors import InputError, described
from tlpe_adapters.live.options import SourceOptions
from tlpe_adapters.live.source import HURRIED_PAUSE_S, Backoff, Source, next_beat_s
from tlpe_adapters.sttp.connection import Connection, subscriber_factory
from tlpe_adapters.sttp.subscription import subscription_to
from tlpe_adapters.warner import Warner

log = logging.getLogger(__name__)

SILENCE_S = 10.0
"""Without a value for this long, the publisher is reported, and left if it had been sending."""
PATIENCE_S = 60.0
"""For the first value. A large publisher is slow to gather its metadata."""


class SttpSource(Source):
    _beats_per_batch = 2  # each station is a batch, so they are many

    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        super().__init__(options, drops)
        try:
            self._new_subscriber = subscriber_factory()
        except ImportError:
            raise InputError(
                f"{self.url}: STTP needs sttpapi. Install tlpe-stream with its `sttp` extra, "
                "or run `pip install sttpapi`."
            ) from None
        self._filter = options.filter
        self._warn = Warner(log, options.url)
        self._backoff = Backoff()

    async def _batches(self, gather_s: float) -> AsyncGenerator[Batch]:
        host, port = self._address.host, self._address.port
        while True:
            connection = Connection(self._new_subscriber(), host, port, self._warn)
            try:
                with closing(connection):
                    async with aclosing(self._follow(connection, gather_s)) as batches:
                        async for batch in batches:
                            yield batch
            except OSError as error:
                self._warn(f"{described(error)}. Trying again.")
            for batch in connection.take(self._drops, final=True):
                yield batch
            await self._backoff.wait()

    async def _follow(self, connection: Connection, gather_s: float) -> AsyncGenerator[Batch]:
        """Until another connection is needed."""
        started_s, chosen_from = time.monotonic(), None
        try:
            while not connection.failure:
                if connection.devices and chosen_from != (connection.devices, self.wanted_columns):
                    chosen_from = connection.devices, self.wanted_columns
                    wanted = await asyncio.to_thread(subscription_to, *chosen_from, self._filter)
                    if connection.subscription not in (None, wanted):
                        log.info("%s: the signals have changed, so subscribing anew", self.url)
                        return
                    connection.subscription = wanted
                age_s = time.monotonic() - started_s
                if connection.subscription and not connection.subscription.devices:
                    self.connected = True  # a shard may well need nothing from one of the sources
                    self._warn("it has no configured channel. `tlpe inspect` lists its own.")
                    if age_s > PATIENCE_S:  # without values, a dead connection would never show
                        return
                else:
                    self._check_for_life(connection, age_s)
                for batch in connection.take(self._drops):
                    yield batch
                pause_s = gather_s if self.connected else HURRIED_PAUSE_S
                await asyncio.sleep(next_beat_s(pause_s) - time.monotonic())
            raise connection.failure
        finally:
            self.connected = False

    def _check_for_life(self, connection: Connection, age_s: float) -> None:
        silent_s = time.monotonic() - connection.heard_at_s
        if silent_s < SILENCE_S:
            if not self.connected:
                self.connected = True
                self._backoff.reset()
                self._warn.reset()
                log.info("%s: receiving data", self.url)
        elif math.isfinite(silent_s) or age_s > PATIENCE_S:
            raise ConnectionError(connection.why_silent())
        elif age_s > SILENCE_S:
            self._warn(f"{connection.why_silent()}.")
