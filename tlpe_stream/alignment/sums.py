"""A line's current that is the sum of several breakers', each of which may come by any stream."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.config import ChannelConfig
from tlpe_stream.estimation.assumptions import OPEN_BREAKER_SHARE

Phasors = NDArray[np.complex64]


class Sums:
    """A row is one of a line's four channels, or one of their twelve phases.

    Each row has a lane. That of a sum holds its first phasor, and the others follow all the rows'.
    """

    def __init__(self, rows: Sequence[Lane]) -> None:
        self.lanes = list(rows)
        summands = []
        for row, whole in enumerate(rows):
            for place, (lane, weight) in enumerate(_summands(whole.channel, whole.phase)):
                summands.append((row, len(self.lanes) if place else row, weight))
                if place:
                    self.lanes.append(lane)
                else:
                    self.lanes[row] = lane
        self.rows = np.array([row for row, _, _ in summands], np.int64)
        """To which each summand belongs."""
        self._lanes = np.array([lane for _, lane, _ in summands], np.int64)
        self._weights = np.array([weight for _, _, weight in summands], np.complex64)
        self._open_frames = np.zeros(len(summands), np.int64)

    def row_of(self, lane: int) -> int:
        return next(iter(self.rows[self._lanes == lane].tolist()), lane)

    def add_up(self, lanes: Phasors, open_after_frames: int) -> tuple[Phasors, int]:
        """Put each sum in its row. Returns the summands, with 0 for those of an open breaker, and
        the samples that are lost to zeros.
        """
        summands = lanes[self._lanes] * self._weights[:, None]
        if not len(summands):
            return summands, 0
        is_complete = ~np.isnan(lanes[: len(self.lanes)]).any(axis=0)
        rows, firsts, counts = np.unique(self.rows, return_index=True, return_counts=True)
        largest_a = np.fmax.reduceat(np.abs(summands), firsts).repeat(counts, axis=0)
        is_open = np.abs(summands) <= OPEN_BREAKER_SHARE * largest_a
        _drop_lost_values(summands, is_open, self._open_frames, open_after_frames)
        lanes[rows] = np.add.reduceat(summands, firsts)
        lost = np.count_nonzero(is_complete & np.isnan(lanes[rows]).any(axis=0))
        return np.where(is_open, 0, summands), int(lost)


def _summands(channel: ChannelConfig, phase: int | None) -> list[tuple[Lane, complex]]:
    """Phasor by phasor, since an open breaker may read zero in some phases only."""
    if phase is not None or not channel.sum:
        return [(Lane(term, phase), 1) for term in channel.terms if channel.sum]
    return [
        (Lane(term, place), weight / term.correction)
        for term in channel.terms
        for place, weight in enumerate(term.weights)
    ]


@in_place_kernel
def _drop_lost_values(
    summands: Phasors, is_open: NDArray[np.bool_], open_frames: NDArray[np.int64], after: int
) -> None:
    """A zero is how many senders mark a lost value, so it is an open breaker's only if it lasts."""
    for k in range(len(summands)):
        for slot in range(summands.shape[1]):
            if not np.isnan(summands[k, slot].real):
                open_frames[k] = open_frames[k] + 1 if is_open[k, slot] else 0
                if summands[k, slot] == 0 and open_frames[k] <= after:
                    summands[k, slot] = np.nan
