"""A line's current that is the sum of several breakers', each of which may come by any stream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.config import ChannelConfig
from tlpe_stream.estimation.assumptions import OPEN_BREAKER_SHARE
from tlpe_stream.estimation.line_model import V_FROM, V_TO

Phasors = NDArray[np.complex64]


class Sums:
    """A row is one of a line's four channels, or one of their twelve phases.

    Each row has a lane. That of a sum holds its first phasor, and the others follow all the rows'.
    """

    def __init__(self, rows: Sequence[Lane]) -> None:
        self.lanes = list(rows)
        summands = []
        for row, whole in enumerate(rows):
            for place, (ct, lane, weight) in enumerate(_summands(whole.channel, whole.phase)):
                summands.append((row, ct, len(self.lanes) if place else row, weight))
                if place:
                    self.lanes.append(lane)
                else:
                    self.lanes[row] = lane
        self.rows = np.array([summand[0] for summand in summands], np.int64)
        """To which each summand belongs."""
        self._cts = np.array([summand[1] for summand in summands], np.int64)
        self._lanes = np.array([summand[2] for summand in summands], np.int64)
        self._weights = np.array([summand[3] for summand in summands], np.complex64)
        self._open_frames = np.zeros(len(summands), np.int64)
        self._phases = len(rows) // 4

    def row_of(self, lane: int) -> int:
        return next(iter(self.rows[self._lanes == lane].tolist()), lane)

    def add_up(self, lanes: Phasors, open_after_frames: int) -> "Summed | None":
        """Put each sum in its row."""
        if not len(self.rows):
            return None
        summands = lanes[self._lanes] * self._weights[:, None]
        is_complete = ~np.isnan(lanes[: len(self.lanes)]).any(axis=0)
        rows, firsts, counts = np.unique(self.rows, return_index=True, return_counts=True)
        largest_a = np.fmax.reduceat(np.abs(summands), firsts).repeat(counts, axis=0)
        is_open = np.abs(summands) <= OPEN_BREAKER_SHARE * largest_a
        _drop_lost_values(summands, is_open, self._open_frames, open_after_frames)
        lanes[rows] = np.add.reduceat(summands, firsts)
        lost = np.count_nonzero(is_complete & np.isnan(lanes[rows]).any(axis=0))
        return Summed(np.where(is_open, 0, summands), self._through(summands), int(lost))

    def _through(self, summands: Phasors) -> Phasors:
        places = self.rows // 4, self.rows % 4 // 2, self._cts
        currents = np.zeros((self._phases, 2, self._cts.max() + 1, summands.shape[1]), np.complex64)
        np.add.at(currents, places, summands)
        shares = np.zeros((*currents.shape[:3], 1), np.float32)
        shares[places] = 1
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
        return np.asarray(currents - shares * currents.sum(axis=2, keepdims=True))


class Summed(NamedTuple):
    summands: Phasors
    """With 0 for those of an open breaker."""
    through_a: Phasors
    """(phases or 1, ends, CTs, slots) each CT's current less its even share of its sum."""
    lost: int
    """The samples that zeros have cost."""

    @property
    def left_a(self) -> NDArray[np.float32]:
        """The most that the CTs' errors leave in the sum, with the line's disconnector open."""
        return np.asarray(OPEN_BREAKER_SHARE * np.abs(self.through_a).max(axis=(0, 1, 2)))

    def over(self, channels: Phasors) -> Phasors:
        """`through_a` over each end's own voltage. That hardly moves, so needs no realigning."""
        with np.errstate(all="ignore"):
            return self.through_a / channels[[V_FROM, V_TO], None]


def _summands(channel: ChannelConfig, phase: int | None) -> list[tuple[int, Lane, complex]]:
    """With each one's CT. Phasor by phasor, since an open breaker may read zero in some only."""
    if phase is not None or not channel.sum:
        return [(ct, Lane(term, phase), 1) for ct, term in enumerate(channel.terms) if channel.sum]
    return [
        (ct, Lane(term, place), weight / term.correction)
        for ct, term in enumerate(channel.terms)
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
