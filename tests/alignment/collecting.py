"""Feeds in three phases, and a sink that keeps what alignment makes of them."""

from dataclasses import replace

import numpy as np

from tests.monitoring.pipeline.feeds import configured, line_feed
from tlpe_adapters.batch import Channel
from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.estimation.samples import Samples

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
PHASE_ENDS = {
    end: {
        "voltage": [f"{station}/V{phase}" for phase in "ABC"],
        "current": [f"{station}/I{phase}" for phase in "ABC"],
    }
    for end, station in (("from", "NORTH"), ("to", "SOUTH"))
}


def three_phase_feed(seconds, **options):
    """Column 3 * channel + phase."""
    feed = line_feed(seconds, **options)
    stations = tuple(
        replace(s, channels=tuple(Channel(c.name + p, c.kind) for c in s.channels for p in "ABC"))
        for s in feed.layout.stations
    )
    phasors = (feed.phasors[:, :, None] * BALANCED).reshape(len(feed), 12)
    return replace(feed, layout=replace(feed.layout, stations=stations), phasors=phasors)


class Collector(list):
    def next_cut_s(self, earliest_s):
        return earliest_s + 5

    def receive(self, segment, is_cut):
        self.append(segment)


def aligned(batches, *lines):
    """The first line's samples and track."""
    aligner = Aligner()
    config = configured(*lines)
    sinks = [Collector() for _ in config.lines]
    tracks = [aligner.new_track(line, sink) for line, sink in zip(config.lines, sinks, strict=True)]
    aligner.set_tracks(tracks)
    for batch in batches:
        aligner.ingest("pdc", batch)
    aligner.finish()
    parts = [segment.samples() for segment in sinks[0]]
    return Samples.joined([part for part in parts if len(part)] or parts), tracks[0]
