"""What the commands that take a live SOURCE share."""

import asyncio
import contextlib
import difflib
import os
import re
import signal
from collections.abc import Callable

from tlpe_adapters.errors import InputError
from tlpe_adapters.live import SourceOptions, is_live_url, parse_address
from tlpe_adapters.live.source import Source
from tlpe_stream.config import Config

_BARE_ADDRESS = re.compile(r"[\w.-]+:\d+(\?.*)?|\d+(\.\d+){3}")


def live_options(source: str, config: Config) -> SourceOptions | None:
    """The feed that SOURCE means: one of the configuration's, by name or URL, or a bare URL."""
    for configured in config.sources:
        if source in (configured.name, configured.url):
            return configured
    if not is_live_url(source):
        _refuse_a_misspelt_feed(source, config)
        return None
    try:
        parse_address(source)
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    return SourceOptions(url=source)


def _refuse_a_misspelt_feed(source: str, config: Config) -> None:
    if os.path.lexists(source):
        return
    if _BARE_ADDRESS.fullmatch(source):
        raise InputError(
            f"{source}: an address needs its protocol. Write tcp://HOST:PORT?idcode=N for a "
            "device, sttp://HOST:PORT for STTP, or zmq+tcp://HOST:PORT for a ZeroMQ publisher."
        )
    if names := difflib.get_close_matches(source, [known.name for known in config.sources]):
        raise InputError(f'{source}: there is no such file or source. Did you mean "{names[0]}"?')


def relay(
    source: Source,
    take: Callable[[list[bytes], list[bytes]], None],
    duration_s: float | None = None,
) -> None:
    """Hand over what `Source.frames` yields, until the time is up or SIGINT or SIGTERM comes."""

    async def pass_on() -> None:
        async with contextlib.aclosing(source.frames()) as deliveries:
            async for frames, announcements in deliveries:
                take(frames, announcements)

    async def until_stopped() -> None:
        task = asyncio.create_task(pass_on())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError, TimeoutError):
            await asyncio.wait_for(task, duration_s)

    asyncio.run(until_stopped())
