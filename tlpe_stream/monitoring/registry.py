"""Each VT and CT of a configuration, and the lines and the bus that use it."""

from dataclasses import dataclass, field

from tlpe_stream.config import ChannelConfig, Config
from tlpe_stream.config.channels import loosely
from tlpe_stream.estimation.line_model import PHASES, PLACES, End, Measurand, Phase


@dataclass
class Instrument:
    """One VT or CT, a set of three, or the CTs whose sum is a line's current."""

    channel: ChannelConfig
    """As it is first given. Its gain is that of the readings with these corrections."""
    quantity: Measurand
    bus: str | None = None
    uses: list[tuple[str, End]] = field(default_factory=list)
    """By lines."""
    declared_class: float | None = None
    lines_class: float | None = None
    part_of: tuple[str, Phase] | None = None
    """Where it is one phase of a set of three that is used too: the set's key, and that phase."""

    @property
    def accuracy_class(self) -> float | None:
        return self.lines_class if self.declared_class is None else self.declared_class

    @property
    def set_key(self) -> str:
        """That of all the VT's or CT's phases that are used."""
        return self.part_of[0] if self.part_of else self.channel.key

    @property
    def is_shared(self) -> bool:
        """Whether more than one line's or bus's data bear on it."""
        return len(self.uses) + (self.bus is not None) > 1 or bool(self.part_of)

    @property
    def informs_a_line(self) -> bool:
        return bool(self.uses) and (self.is_shared or self.declared_class is not None)

    @property
    def station(self) -> str:
        channel = self.channel.terms[0]
        return (
            channel.channel[0].partition("/")[0] if channel.channel else f"IDCODE {channel.idcode}"
        )

    def name(self, phase: Phase | None = None) -> str:
        return self.channel.label_of([phase] if phase else [])


def instruments_of(config: Config) -> dict[str, Instrument]:
    """By the channel's key."""
    found: dict[str, Instrument] = {}

    def entry(channel: ChannelConfig, quantity: Measurand) -> Instrument:
        instrument = found.setdefault(channel.key, Instrument(channel, quantity))
        classes = [term.accuracy_class for term in channel.terms]
        for declared in classes if None not in classes else ():
            instrument.declared_class = _coarser(instrument.declared_class, declared)
        return instrument

    for bus in config.buses:
        for place, channel in enumerate(bus.channels):
            instrument = entry(channel, "voltage" if place < len(bus.voltages) else "current")
            instrument.bus = instrument.bus or bus.name
    for line in config.lines:
        for channel, (quantity, end) in zip(line.channels, PLACES, strict=True):
            if (quantity, end) == ("current", line.unmetered_end):
                continue
            instrument = entry(channel, quantity)
            instrument.uses.append((line.name, end))
            instrument.lines_class = _coarser(instrument.lines_class, line.accuracy_class)
    _find_parts(found)
    return found


def _find_parts(instruments: dict[str, Instrument]) -> None:
    for key, whole in instruments.items():
        if whole.channel.has_phases and not (whole.channel.sum or whole.channel.delta_shift_deg):
            for phase, label in zip(PHASES, whole.channel.labels, strict=True):
                if (part := instruments.get(loosely(label))) and not part.part_of:
                    part.part_of, part.bus = (key, phase), part.bus or whole.bus


def _coarser(one: float | None, other: float | None) -> float | None:
    return max((stated for stated in (one, other) if stated is not None), default=None)
