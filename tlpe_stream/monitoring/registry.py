"""Each VT and CT of a configuration, and the lines and the bus that use it."""

from dataclasses import dataclass, field

from tlpe_stream.config import ChannelConfig, Config
from tlpe_stream.estimation.line_model import PHASES, PLACES, End, Measurand, Phase


@dataclass
class Instrument:
    """One VT or CT, or a set of three."""

    channel: ChannelConfig
    """As it is first given. Its gain is that of the readings with these corrections."""
    quantity: Measurand
    bus: str | None = None
    uses: list[tuple[str, End]] = field(default_factory=list)
    """By lines."""
    declared_class: float | None = None
    lines_class: float | None = None

    @property
    def accuracy_class(self) -> float | None:
        return self.lines_class if self.declared_class is None else self.declared_class

    @property
    def is_shared(self) -> bool:
        """Whether more than one line's or bus's data bear on it."""
        return len(self.uses) + (self.bus is not None) > 1

    @property
    def informs_a_line(self) -> bool:
        return bool(self.uses) and (self.is_shared or self.declared_class is not None)

    @property
    def station(self) -> str:
        channel = self.channel
        return (
            channel.channel[0].partition("/")[0] if channel.channel else f"IDCODE {channel.idcode}"
        )

    def name(self, phase: Phase | None = None) -> str:
        if phase and self.channel.has_phases:
            return self.channel.labels[PHASES.index(phase)]
        return self.channel.label


def instruments_of(config: Config) -> dict[str, Instrument]:
    """By the channel's key."""
    found: dict[str, Instrument] = {}

    def entry(channel: ChannelConfig, quantity: Measurand) -> Instrument:
        instrument = found.setdefault(channel.key, Instrument(channel, quantity))
        instrument.declared_class = _coarser(instrument.declared_class, channel.accuracy_class)
        return instrument

    for bus in config.buses:
        for place, channel in enumerate(bus.channels):
            instrument = entry(channel, "voltage" if place < len(bus.voltages) else "current")
            instrument.bus = instrument.bus or bus.name
    for line in config.lines:
        for channel, (quantity, end) in zip(line.channels, PLACES, strict=True):
            instrument = entry(channel, quantity)
            instrument.uses.append((line.name, end))
            instrument.lines_class = _coarser(instrument.lines_class, line.accuracy_class)
    return found


def _coarser(one: float | None, other: float | None) -> float | None:
    return max((stated for stated in (one, other) if stated is not None), default=None)
