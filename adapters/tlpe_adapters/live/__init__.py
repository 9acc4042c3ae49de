"""Live feeds: ZeroMQ and STTP publishers, and PMUs and concentrators over TCP and UDP."""

from typing import TYPE_CHECKING

from tlpe_adapters.batch import Drops
from tlpe_adapters.live.address import is_live_url, parse_address
from tlpe_adapters.live.options import SourceOptions

if TYPE_CHECKING:
    from tlpe_adapters.live.source import Source


def open_source(options: SourceOptions, drops: Drops) -> "Source":
    """Read the options' files now, and connect once the source is iterated."""
    # Imported here so that a configuration can be checked without loading numba.
    from tlpe_adapters.live.device_source import DeviceSource
    from tlpe_adapters.live.sttp_source import SttpSource
    from tlpe_adapters.live.zeromq_source import ZeromqSource

    match parse_address(options.url).scheme:
        case "zmq+tcp":
            return ZeromqSource(options, drops)
        case "sttp":
            return SttpSource(options, drops)
        case _:
            return DeviceSource(options, drops)
