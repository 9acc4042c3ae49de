"""What the commands that take a live SOURCE share."""

import asyncio
import contextlib
import signal
from collections.abc import Callable

from tlpe_adapters.batch import Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.live import SourceOptions, is_live_url, parse_address
from tlpe_adapters.live.source import Source
from tlpe_stream.config import Config


def live_options(source: str, config: Config) -> SourceOptions | None:
    """The feed that SOURCE means: one of the configuration's, by name or URL, or a bare URL."""
    for configured in config.sources:
        if source in (configured.name, configured.url):
            return configured
    if not is_live_url(source):
        return None
    try:
        parse_address(source)
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    return SourceOptions(url=source)


def relay(
    source: Source,
    take: Callable[[list[bytes], list[bytes]], None],
    duration_s: float | None = None,
) -> None:
    """Hand over what `Source.frames` yields, until the time is up or SIGINT or SIGTERM comes."""

    async def run() -> None:
        loop = asyncio.get_running_loop()
        with contextlib.suppress(TimeoutError):
            async with (
                contextlib.aclosing(source.frames()) as deliveries,
                asyncio.timeout(duration_s) as end,
            ):
                for number in (signal.SIGINT, signal.SIGTERM):
                    loop.add_signal_handler(number, lambda: end.expired() or end.reschedule(0))
                async for frames, announcements in deliveries:
                    take(frames, announcements)

    asyncio.run(run())


def describe_drops(drops: Drops) -> str:
    counts = (f"{count:,} {reason.replace('_', ' ')}" for reason, count in drops.most_common())
    return ", ".join(counts) or "none"
