"""A voltage or a current that a line's end could use."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from tlpe_adapters.batch import Station
from tlpe_stream.discovery.survey import SampledChannel
from tlpe_stream.estimation.line_model import Complexes


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel, or phases A, B and C combined. All signals share one run of instants."""

    channels: tuple[SampledChannel, ...]
    values: Complexes
    magnitude: float
    is_acb: bool | None = None
    """`channels` peak in their order. This says whether that is A, C, B, if letters are known."""
    is_delta: bool = False
    is_one_phase: bool = False
    """Of three, of which some are missing."""
    terms: tuple[tuple["Signal", int], ...] = ()
    """Of a sum of currents, each with its sign. `channels` are then the first term's."""

    @property
    def kind(self) -> str:
        return self.channels[0].channel.kind

    @property
    def station(self) -> Station:
        return self.channels[0].station

    @property
    def name(self) -> str:
        if self.terms:
            signed = (f"{'+' if sign > 0 else '-'} {term.name}" for term, sign in self.terms)
            return " ".join(signed).removeprefix("+ ")
        return name_of(self.channels)

    @property
    def parts(self) -> list["Signal"]:
        """A sum's terms, or else itself."""
        return [term for term, _ in self.terms] or [self]


def rotate_acb(signals: Iterable[Signal]) -> bool:
    """Whether all do whose letters are known."""
    return {part.is_acb for signal in signals for part in signal.parts} - {None} == {True}


def mixes_phases(signals: Collection[Signal]) -> bool:
    """A single phase differs from the positive sequence of three by the grid's unbalance."""
    return any(s.is_one_phase for s in signals) and any(len(s.channels) == 3 for s in signals)


def name_of(channels: Sequence[SampledChannel]) -> str:
    """Such as "NORTH/IA+IB+IC"."""
    return channels[0].name + "".join(f"+{other.channel.name}" for other in channels[1:])
