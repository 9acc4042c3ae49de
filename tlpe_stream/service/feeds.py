"""Keeps a task running for each configured source, and counts what it delivers."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import aclosing
from functools import partial

from tlpe_adapters.batch import Batch, Drops, Layout
from tlpe_adapters.live import open_source
from tlpe_adapters.names import CFG2_NAME_BYTES
from tlpe_stream.alignment.routing import Address, Directory, addresses
from tlpe_stream.config import ChannelConfig, Config, SourceConfig

log = logging.getLogger(__name__)

RESTART_AFTER_S = 5.0

Ingest = Callable[[str, Batch], None]


class Feed:
    def __init__(self, config: SourceConfig) -> None:
        """Reads the source's files, and so may raise InputError. Nothing connects yet."""
        self.config = config
        self.frames = 0
        self.drops = Drops()
        self.last_frame_unix_s: float | None = None
        self.source = open_source(config, self.drops)
        self.task: asyncio.Task[None] | None = None

    async def run(self, ingest: Ingest) -> None:
        while True:
            try:
                async with aclosing(self.source.batches()) as batches:
                    async for batch in batches:
                        self._deliver(batch, ingest)
            except Exception:
                self._log_failure("failed, and will be restarted")
            await asyncio.sleep(RESTART_AFTER_S)

    def _deliver(self, batch: Batch, ingest: Ingest) -> None:
        self.frames += len(batch)
        self.last_frame_unix_s = time.time()
        try:
            ingest(self.config.name, batch)
        except Exception:
            self.drops["internal_error"] += len(batch)
            self._log_failure("sent frames that could not be taken in")

    def _log_failure(self, what: str) -> None:
        name = self.config.name
        log.exception("Source %s %s.", name, what, extra={"source": name})


class Feeds:
    def __init__(self, ingest: Ingest) -> None:
        self.running: list[Feed] = []
        self._ingest = ingest

    def prepare(self, sources: Iterable[SourceConfig]) -> list[Feed]:
        """The feeds for a configuration, without disturbing those that run.

        An unchanged source is kept, unless it names files, whose content may have changed.
        """
        reusable = {
            feed.config: feed
            for feed in self.running
            if not (feed.config.curve_secret_key or feed.config.config_frame)
        }
        return [reusable.get(source) or Feed(source) for source in sources]

    async def switch_to(self, feeds: list[Feed]) -> None:
        ending = [feed.task for feed in self.running if feed.task and feed not in feeds]
        self.running = feeds
        for task in ending:
            task.cancel()
        # A device may allow one client only, and a UDP port one listener: the old go first.
        await asyncio.gather(*ending, return_exceptions=True)
        for feed in feeds:
            if feed.task is None or feed.task.done():
                feed.task = asyncio.create_task(feed.run(self._ingest))


def ask_for_channels(feeds: Iterable[Feed], config: Config) -> None:
    """Tell each source what the lines and buses use."""
    channels = [channel for line in config.lines for channel in line.channels]
    channels += [channel for bus in config.buses for channel in (*bus.voltages, *bus.currents)]
    terms = [term for channel in channels for term in channel.terms]
    wanted = {address for term in terms for address in addresses(term)}
    for feed in feeds:
        feed.source.wants_long_names = _has_long_names(terms)
        feed.source.wanted_columns = partial(_columns_at, wanted)


def _columns_at(wanted: set[Address], layout: Layout) -> set[int]:
    positions = Directory(layout).positions
    return {found.column for address in positions.keys() & wanted for found in positions[address]}


def _has_long_names(channels: Iterable[ChannelConfig]) -> bool:
    """Whether a channel is spelt as only a CFG-3 can spell it."""
    names = (name.partition("/") for channel in channels for name in channel.channel)
    return any(len(part.encode()) > CFG2_NAME_BYTES for name in names for part in name)
