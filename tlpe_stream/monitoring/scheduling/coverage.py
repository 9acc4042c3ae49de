"""Which time stamps a line has had samples of, so that no recording counts a second time."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats

_SHORTEST_HOLE_S = 30.0
_MARGIN_S = 0.5
_MOST_SPANS = 128
"""Beyond that, the shortest hole counts as seen."""

SEEN = -1


class Stamps(NamedTuple):
    start_s: float
    end_s: float
    offset_s: float = 0.0
    """The line's own time less these."""


class Coverage:
    def __init__(self, spans: Iterable[Sequence[float]] = ()) -> None:
        self.spans = [Stamps(*span) for span in spans]
        """In the order of the line's own time."""

    def extend(self, new: Stamps) -> None:
        """By the latest live samples."""
        last = self.spans[-1] if self.spans else None
        if last and last.offset_s == new.offset_s and new.start_s - last.end_s < _SHORTEST_HOLE_S:
            self.spans[-1] = Stamps(last.start_s, new.end_s, new.offset_s)
        else:
            self.insert(new)

    def insert(self, new: Stamps) -> None:
        spans = self.spans = sorted([*self.spans, new], key=lambda s: s.start_s + s.offset_s)
        if len(spans) > _MOST_SPANS:
            lengths_s = [
                later.start_s - earlier.end_s if later.offset_s == earlier.offset_s else math.inf
                for earlier, later in itertools.pairwise(spans)
            ]
            place = int(np.argmin(lengths_s))
            earlier = spans.pop(place)
            if earlier.offset_s == spans[place].offset_s:
                spans[place] = spans[place]._replace(start_s=earlier.start_s)

    def holes(self, offset_s: float) -> list[Stamps]:
        """Where the line's own time has room. The offset is its present one."""
        if not self.spans:
            return [Stamps(-math.inf, math.inf, offset_s)]
        first, last = self.spans[0], self.spans[-1]
        between = (
            Stamps(a.end_s, b.start_s + min(b.offset_s - a.offset_s, 0.0), a.offset_s)
            for a, b in itertools.pairwise(self.spans)
        )
        earliest = Stamps(-math.inf, first.start_s, first.offset_s)
        return [earliest, *between, Stamps(last.end_s, math.inf, last.offset_s)]

    def places(self, stamps_s: Floats) -> NDArray[np.intp]:
        """Each one's hole, by its place among them, or SEEN."""
        places = np.full(len(stamps_s), SEEN)
        for place, (start_s, end_s, _) in reversed(list(enumerate(self.holes(0.0)))):
            places[(stamps_s > start_s + _MARGIN_S) & (stamps_s < end_s - _MARGIN_S)] = place
        for start_s, end_s, _ in self.spans:  # after a clock has gone back, holes overlap them
            places[(stamps_s >= start_s) & (stamps_s <= end_s)] = SEEN
        return places
