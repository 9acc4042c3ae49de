"""A thread that renders HTTP answers, so that readers wait for each other and not the feed.

The event loop's own pool will not do: when a name server is down, the sources' look-ups fill it.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from aiohttp import web

Answer = TypeVar("Answer")


class RenderThread:
    def __init__(self, app: web.Application, name: str) -> None:
        """It ends with the application."""
        self._thread = ThreadPoolExecutor(1, name)
        app.on_cleanup.append(self._close)

    async def run(self, render: Callable[[], Answer]) -> Answer:
        return await asyncio.get_running_loop().run_in_executor(self._thread, render)

    async def _close(self, _: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
