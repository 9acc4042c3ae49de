"""The work of `tlpe publish`."""

import logging
import math
import time
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

from tlpe_adapters.batch import Drops, Layout
from tlpe_adapters.live import SourceOptions, open_source
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_adapters.recordings.playback import paced
from tlpe_adapters.zeromq import Publisher
from tlpe_adapters.zeromq.subscriber import RETRY_S
from tlpe_stream.cli.feeds import relay
from tlpe_stream.views.formatting import describe_drops

log = logging.getLogger(__name__)

_OTHER_SUBSCRIBERS_S = 3 * RETRY_S
"""Long enough for every daemon that is already waiting to find the publisher."""
_CHANNELS_NAMED = 8


def publish_feed(options: SourceOptions, publisher: Publisher) -> None:
    drops = Drops()
    source = open_source(options, drops)
    log.info("publishing %s on %s", options.url, publisher.endpoint)
    relay(source, publisher.forward)
    log.info("stopped. Frames dropped: %s", describe_drops(drops))


def publish_recordings(
    paths: Sequence[Path], options: RecordingOptions, speed: float, publisher: Publisher
) -> None:
    drops = Drops()
    batches = read_recordings(paths, options, drops)
    # Reading ahead reports a bad file at once, rather than when a subscriber has come.
    first = list(islice(batches, 1))
    for batch in first:
        log.info("stream %d carries %s", batch.layout.idcode, _channel_list(batch.layout))
    log.info("waiting for a subscriber on %s", publisher.endpoint)
    publisher.wait_for_subscriber()
    time.sleep(_OTHER_SUBSCRIBERS_S)
    log.info("publishing")
    frames = 0
    for batch in paced(chain(first, batches), speed or math.inf):
        publisher.send(batch)
        frames += len(batch)
    log.info("published %s frames. Dropped in reading: %s", f"{frames:,}", describe_drops(drops))


def _channel_list(layout: Layout) -> str:
    names = layout.channel_names
    rest = len(names) - _CHANNELS_NAMED
    return ", ".join(names[:_CHANNELS_NAMED]) + (f" and {rest} more" if rest > 0 else "")
