"""A lane is one phasor of a track, slot after slot: a channel, or one phase of it."""

from collections.abc import Iterable
from typing import NamedTuple

from tlpe_stream.config import ChannelConfig


class Lane(NamedTuple):
    channel: ChannelConfig
    phase: int | None = None
    """Its place as listed. None for the positive sequence, given or made of three phases."""
    must_agree: bool = False
    """Whether two different values for one instant discredit each other, as voltages do."""
    frequency_rank: int = 0
    """The track takes the frequency of the station with the highest rank that reports one."""
    is_zero_sequence: bool = False
    """Of three phases, in place of their positive sequence."""

    @property
    def terms(self) -> list[tuple[int, complex]]:
        """Which of the channel's phasors to add up, and with what weights."""
        if self.is_zero_sequence:
            return [(phase, self.channel.correction / 3) for phase in range(3)]
        if self.phase is None:
            return list(enumerate(self.channel.weights))
        return [(self.phase, self.channel.correction)]


def lanes_by_phasor(channels: Iterable[ChannelConfig]) -> list[Lane]:
    return [
        Lane(channel, phase)
        for channel in channels
        for phase in (range(3) if channel.has_phases else [None])
    ]
