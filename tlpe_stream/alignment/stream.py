"""One stream of frames, and the lanes that it feeds."""

import numpy as np

from tlpe_adapters.batch import Drops, Layout
from tlpe_adapters.squeezed_stamps import SqueezeWatch
from tlpe_stream.alignment.routing import Directory
from tlpe_stream.alignment.slots import Binding, as_arrays
from tlpe_stream.alignment.stream_clock import StreamClock
from tlpe_stream.config import ChannelConfig


class Stream:
    def __init__(self, key: tuple[str, int], layout: Layout, drops: Drops) -> None:
        self.key, self.layout = key, layout
        self.directory = Directory(layout)
        self.clock = StreamClock(layout.rate_fps, drops)
        self.stamps = SqueezeWatch(layout.rate_fps)
        self.grid = self.clock.grid
        """The one that its lines are on."""
        self.has_spoken = True
        self.heard_at_s = -np.inf
        self.newest_s = -np.inf
        self.is_routed = False
        self.carried: list[Binding] = []
        self.rows = np.empty(0, np.int64)
        """Of all the tracks that it carries lanes of."""
        self.feed_all_but(set())

    def feed_all_but(self, rows: set[int]) -> None:
        self.shunned_by = rows
        self.bindings = as_arrays([binding for binding in self.carried if binding.row not in rows])
        self.paced_rows = np.unique(self.bindings.row[self.bindings.is_own])
        """Of the tracks whose own lanes it feeds, and whose time therefore follows its own."""

    def has_layout(self, layout: Layout) -> bool:
        own = self.layout
        return own is layout or (own == layout and own.short_names == layout.short_names)

    def station_of(self, channel: ChannelConfig) -> str:
        return self.layout.stations[self.directory.matches(channel)[0][0].station].name
