"""A PMU or a concentrator, over TCP, UDP or both."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118.decoder import Decoded
from tlpe_adapters.c37118.envelope import Command, encode_command
from tlpe_adapters.c37118.splitter import Splitter
from tlpe_adapters.errors import described
from tlpe_adapters.live.c37118_source import C37118Source
from tlpe_adapters.live.dialogue import Dialogue
from tlpe_adapters.live.links import Link, open_links
from tlpe_adapters.live.options import SourceOptions
from tlpe_adapters.live.source import HURRIED_PAUSE_S, Backoff, next_beat_s
from tlpe_adapters.warner import Warner

log = logging.getLogger(__name__)

SILENCE_S = 10.0
"""Without a data frame for this long, or for three frames of a slow stream, the device is lost."""
_BACKLOG_BYTES = 128 << 10
"""About half of what the kernel holds for a socket under Linux's default limit."""


class DeviceSource(C37118Source):
    def __init__(self, options: SourceOptions, drops: Drops) -> None:
        super().__init__(options, drops)
        self._has_config_file = options.config_frame is not None
        self._warn = Warner(log, options.url)
        self._backoff = Backoff()
        self._heard_at = 0.0

    async def _deliveries(self, gather_s: float) -> AsyncGenerator[Decoded]:
        while True:
            try:
                async with (
                    open_links(self._address, self._drops) as links,
                    aclosing(self._converse(links, gather_s)) as deliveries,
                ):
                    async for delivery in deliveries:
                        yield delivery
            except OSError as error:
                self._warn(f"{described(error)}. Trying again.")
            await self._backoff.wait()

    async def _converse(self, links: list[Link], gather_s: float) -> AsyncGenerator[Decoded]:
        dialogue = Dialogue(has_config_file=self._has_config_file)
        splitters = [Splitter() for _ in links]
        self._heard_at = time.monotonic()
        try:
            while True:
                largest_bytes = 0
                for link, splitter in zip(links, splitters, strict=True):
                    if data := link.take():
                        largest_bytes = max(largest_bytes, len(data))
                        delivery = self._decoder.decode(splitter.split(data))
                        dialogue.hear(delivery)
                        yield delivery
                        self._note_life(delivery)
                self._check_for_silence()
                if self.wants_long_names:
                    dialogue.ask_for_long_names()
                self._command(links[0], dialogue.next_command(time.monotonic()))
                is_hurried = not dialogue.has_data or largest_bytes > _BACKLOG_BYTES
                pause_s = HURRIED_PAUSE_S if is_hurried else gather_s
                await asyncio.sleep(next_beat_s(pause_s) - time.monotonic())
        finally:
            self.connected = False
            self._command(links[0], Command.STOP)  # over UDP, it would otherwise send for ever

    def _command(self, link: Link, command: Command | None) -> None:
        if command and self._address.idcode is not None:
            # Frames may still wait to be read. A broken link shows once they have been.
            with suppress(OSError):
                link.send(encode_command(command, self._address.idcode, int(time.time())))

    def _note_life(self, delivery: Decoded) -> None:
        if not (delivery.batches or delivery.misfits):
            return
        self._heard_at = time.monotonic()
        self._backoff.reset()
        if not self.connected:
            self.connected = True
            self._warn.reset()
            log.info("%s: receiving data", self.url)
        if not self._decoder.streams.by_idcode:
            self._warn(
                "data is arriving, but no configuration frame so far. "
                "If the device sends none, name a file that holds one as config_frame."
            )

    def _check_for_silence(self) -> None:
        silent_s = time.monotonic() - self._heard_at
        if silent_s < SILENCE_S:
            return
        streams = self._decoder.streams.by_idcode.values()
        if any(silent_s < 3 / stream.layout.rate_fps for stream in streams):
            return
        if self._address.idcode is None:
            self.connected = False
            self._warn("no data is arriving. To command a device over UDP, add ?idcode=N.")
        elif self.connected:
            raise ConnectionError("the device has gone silent")
        else:
            raise ConnectionError(
                f"no data has come. Check that the stream's IDCODE is {self._address.idcode} "
                "(?idcode=N in the URL): devices ignore commands for any other"
            )
