"""Finds the streams whose time stamps are minutes or more from the others'.

Streams are compared in rounds, by the order in which their frames come. So one that has stopped is
not taken for one that is behind, and a recording is judged as its live feed was. Where they
disagree, the right ones are those on this machine's time, if that is known and any are; or else the
most; or else those that have carried on from the last round.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

_ROUND_S = 10.0
_FAR_S = 120.0
"""Less may be the delay of a feed."""
_ROUNDS_TO_CONFIRM = 2


class ClockError(NamedTuple):
    lead_s: float
    rival: str | None
    """A station that may be at fault instead, where nothing shows which side is right."""


class ChannelClock(NamedTuple):
    """The verdict on one stream that carries one of a track's channels."""

    channel: int
    station: str
    error: ClockError | None


@dataclass
class _Clock:
    station: str
    stamp_s: float = math.nan
    span_s: float = 0.0
    """Of its frames in this round."""
    rounds_apart: int = 0


class ClockComparison:
    def __init__(self) -> None:
        self.verdicts: dict[Hashable, ClockError | None] = {}
        """By stream, for those that have been compared."""
        self.changes = 0
        """Counts the changes in `verdicts`."""
        self.now_s = math.nan
        """By the streams that were right in the last round."""
        self.machine_s = math.nan
        """This machine's time, for whoever has it to set."""
        self._clocks: dict[Hashable, _Clock] = {}
        self._speaking: _Clock | None = None
        self._is_now_certain = False

    def note(self, stream: Hashable, station: str, stamp_s: float, span_s: float) -> None:
        """A stream has sent so many seconds of frames, up to this stamp."""
        clock = self._clocks.get(stream) or self._clocks.setdefault(stream, _Clock(station))
        # A round ends between turns, so that each stream has had one, however long its batches.
        if clock.span_s >= _ROUND_S and (clock is not self._speaking or len(self._clocks) == 1):
            self._end_round()
        if abs(stamp_s - span_s - clock.stamp_s) > _FAR_S:  # files of other times also take turns
            clock.rounds_apart = 0
        self._speaking, clock.stamp_s = clock, stamp_s
        clock.span_s += span_s
        if self.verdicts.get(stream) and abs(stamp_s - self.now_s) < _FAR_S:
            self._judge(stream, None)

    def forget(self, stream: Hashable) -> None:
        self._clocks.pop(stream, None)
        self.verdicts.pop(stream, None)
        self.changes += 1

    def _end_round(self) -> None:
        heard = {key: clock for key, clock in self._clocks.items() if clock.span_s >= _ROUND_S / 2}
        if len(heard) > 1 or len(self._clocks) == 1:
            groups = _agreeing(heard)
            ranks = [self._rank(list(group.values())) for group in groups]
            right = groups[ranks.index(max(ranks))]
            is_certain = ranks.count(max(ranks)) == 1
            reference = max(right.values(), key=lambda clock: clock.stamp_s)
            self.now_s, self._is_now_certain = reference.stamp_s, is_certain and len(heard) > 1
            rival = None if is_certain else reference.station
            for key, clock in heard.items():
                error = ClockError(clock.stamp_s - self.now_s, rival)
                self._judge(key, None if key in right else error)
        for clock in self._clocks.values():
            clock.span_s = 0.0

    def _rank(self, group: list[_Clock]) -> tuple[bool, int, bool]:
        def covers(time_s: float) -> bool:
            return any(-_FAR_S < c.stamp_s - time_s < c.span_s + _FAR_S for c in group)

        return covers(self.machine_s), len(group), self._is_now_certain and covers(self.now_s)

    def _judge(self, stream: Hashable, error: ClockError | None) -> None:
        clock, known = self._clocks[stream], self.verdicts.get(stream)
        clock.rounds_apart = clock.rounds_apart + 1 if error else 0
        if error and known:
            is_news = abs(error.lead_s - known.lead_s) > _FAR_S
            is_news |= (error.rival is None) != (known.rival is None)
        elif error:
            is_news = clock.rounds_apart >= _ROUNDS_TO_CONFIRM
        else:
            is_news = known is not None or stream not in self.verdicts
        if is_news:
            self.verdicts[stream] = error
            self.changes += 1


def _agreeing(clocks: dict[Hashable, _Clock]) -> list[dict[Hashable, _Clock]]:
    """In groups whose frames of this round lie near one another, the earliest first."""
    groups: list[dict[Hashable, _Clock]] = []
    reached_s = -math.inf
    for key, clock in sorted(clocks.items(), key=lambda item: item[1].stamp_s - item[1].span_s):
        if clock.stamp_s - clock.span_s > reached_s + _FAR_S:
            groups.append({})
        groups[-1][key], reached_s = clock, max(reached_s, clock.stamp_s)
    return groups
