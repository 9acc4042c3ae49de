"""Which phasors of a stream measure a line's end, and how to correct them."""

import cmath
import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, WithJsonSchema, field_validator, model_validator

from tlpe_stream.config.fields import Flag, Number, Rotation, Table
from tlpe_stream.estimation.line_model import PHASES, Phase

TURN_120 = cmath.rect(1, math.radians(120))
MOST_TERMS = 8
# What may be added to a delta's 30 degrees to correct the VTs' own phase-angle error.
_LARGEST_TRIM_DEG = 10.0


class ChannelConfig(Table):
    """One positive-sequence phasor, or three phases, by name or by position; or a sum of such."""

    phase_order: ClassVar[tuple[int, int, int]] = (0, 1, 2)
    """The places of the listed phases, in the order in which they peak."""

    channel: tuple[str, ...] = ()
    idcode: int | None = Field(default=None, ge=0, le=0xFFFF, strict=True)
    index: tuple[Annotated[int, Field(ge=1, strict=True)], ...] = ()
    sum: Annotated[tuple["ChannelConfig", ...], WithJsonSchema({"type": "array"})] = ()
    """Its schema stops here, so that a walk through the keys ends."""
    scale: Number = Field(default=1.0, gt=0)
    angle_deg: Number = Field(default=0.0, ge=-360, le=360)
    reversed: Flag = False
    line_to_line: Flag = False
    accuracy_class: Number | None = Field(default=None, ge=0, le=10)

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_names(cls, given: Any) -> Any:
        return {"channel": given} if isinstance(given, str | list | tuple) else given

    @field_validator("channel", "index", mode="before")
    @classmethod
    def _one_or_three(cls, given: Any) -> Any:
        phasors = given if isinstance(given, list | tuple) else [given]
        if len(phasors) not in (1, 3) or len(set(map(str, phasors))) < len(phasors):
            raise ValueError(
                "give one positive-sequence phasor, or three different phases A, B, C; "
                'currents that add up are written { sum = ["NORTH/I1W", "NORTH/I1X"] }'
            )
        return phasors

    @field_validator("sum", mode="before")
    @classmethod
    def _is_a_short_list(cls, given: Any) -> Any:
        if not (isinstance(given, list | tuple) and 2 <= len(given) <= MOST_TERMS):
            raise ValueError(f'list 2 to {MOST_TERMS} currents, as in ["NORTH/I1W", "NORTH/I1X"]')
        return given

    @field_validator("channel")
    @classmethod
    def _names_have_stations(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if "/" not in name:
                raise ValueError(f'write "{name}" as "STATION/CHANNEL"; `tlpe inspect` lists them')
        return names

    @model_validator(mode="after")
    def _is_found_one_way(self) -> Self:
        given = {key for key in ("channel", "index", "sum") if getattr(self, key)}
        if len(given) != 1 or bool(self.index) != (self.idcode is not None):
            raise ValueError(
                'give either `channel = "STATION/CHANNEL"`, or `idcode` and `index`, or a `sum`'
            )
        if self.sum and (label := first_repeated(self.terms)):
            raise ValueError(f'"{label}" is in the sum twice; list each current once')
        return self

    def rotating(self, rotation: Rotation) -> "ChannelConfig":
        """As a line or a bus of this rotation reads it."""
        if rotation == "abc":
            return self
        terms = tuple(term.rotating(rotation) for term in self.sum)
        return _AcbChannel.model_construct(**dict(self, sum=terms))

    @property
    def terms(self) -> tuple["ChannelConfig", ...]:
        """What a sum adds up, each with the sum's own settings too; or else the channel itself."""
        if not self.sum:
            return (self,)
        return tuple(self._passed_to(term) for part in self.sum for term in part.terms)

    def _passed_to(self, term: "ChannelConfig") -> "ChannelConfig":
        settings: dict[str, Any] = {
            "scale": self.scale * term.scale,
            "angle_deg": self.angle_deg + term.angle_deg,
            "reversed": self.reversed != term.reversed,
            "line_to_line": self.line_to_line or term.line_to_line,
        }
        if term.accuracy_class is None:
            settings["accuracy_class"] = self.accuracy_class
        return term.model_copy(update=settings)

    @property
    def label(self) -> str:
        """The phasors in words. Equal wherever two lines share a channel."""
        if self.index:
            return f"IDCODE {self.idcode} index {', '.join(map(str, self.index))}"
        return ", ".join(self.labels)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each phasor in words."""
        if not self.sum:
            return self.channel or tuple(f"IDCODE {self.idcode} index {i}" for i in self.index)
        names = (term.labels if self.has_phases else (term.label,) for term in self.sum)
        signs = [" - " if term.reversed else " + " for term in self.sum]
        sums = ("".join(map(str.__add__, signs, each)) for each in zip(*names, strict=True))
        return tuple(text.removeprefix(" +").lstrip() for text in sums)

    def label_of(self, phases: Sequence[Phase]) -> str:
        """The phasors that have all of these phases in them. Two of a delta's have any one."""
        if not (phases and self.has_phases):
            return self.label
        places = [PHASES.index(phase) for phase in phases]
        if self.delta_shift_deg is not None:
            places = [k for k in range(3) if all(self._has_in_it(k, p) for p in places)]
        return ", ".join(self.labels[place] for place in places)

    def _has_in_it(self, phasor: int, phase: int) -> bool:
        """A voltage between two phases is at right angles to the third."""
        apart_deg = 120 * (self.phase_order[phase] - self.phase_order[phasor])
        return (apart_deg - (self.delta_shift_deg or 0)) % 180 != 90

    @property
    def station(self) -> str | int | None:
        """Equal for the channels of one PMU."""
        first = self.terms[0]
        return loosely(first.channel[0]).partition("/")[0] if first.channel else first.idcode

    @property
    def key(self) -> str:
        """The label, whatever its letter case and spaces, and the order of phases B and C."""
        if self.sum:
            return " ".join(sorted("+-"[term.reversed] + term.key for term in self.sum))
        first, *others = map(loosely, self.labels)
        return ", ".join([first, *sorted(others)])

    @property
    def has_phases(self) -> bool:
        if self.sum:
            return all(term.has_phases for term in self.sum)
        return len(self.channel or self.index) == 3

    @property
    def delta_shift_deg(self) -> int | None:
        """Where three voltages are measured between phases, the odd multiple of 30 that they need.

        None for any other channel, such as phases that an exporter has only multiplied by root 3.
        """
        is_divided = self.line_to_line or math.isclose(self.scale, 3**-0.5, rel_tol=0.02)
        shift_deg = 60 * math.floor(self.angle_deg / 60) + 30
        is_shifted = abs(self.angle_deg - shift_deg) <= _LARGEST_TRIM_DEG
        return shift_deg if is_divided and is_shifted and self.has_phases else None

    @property
    def correction(self) -> complex:
        """What to multiply each phasor by."""
        gain = cmath.rect(self.scale, math.radians(self.angle_deg))
        if self.reversed:
            gain = -gain
        return gain / math.sqrt(3) if self.line_to_line else gain

    @property
    def weights(self) -> tuple[complex, ...]:
        """What to multiply each phasor by, so that their sum is the corrected positive sequence."""
        shares = [TURN_120**place / 3 for place in self.phase_order] if self.has_phases else [1]
        return tuple(self.correction * share for share in shares)


class _AcbChannel(ChannelConfig):
    phase_order = (0, 2, 1)


def first_repeated(channels: Iterable[ChannelConfig]) -> str | None:
    """The label of a channel that is among these twice."""
    labels: dict[str, str] = {}
    for channel in channels:
        if channel.key in labels:
            return labels[channel.key]
        labels[channel.key] = channel.label
    return None


def check_kinds(voltages: Iterable[ChannelConfig], currents: Iterable[ChannelConfig]) -> None:
    if any(voltage.sum for voltage in voltages):
        raise ValueError("`sum` is for currents; give one channel for each voltage")
    if any(term.line_to_line for current in currents for term in current.terms):
        raise ValueError("`line_to_line` is for voltages; correct a current with `scale`")


def loosely(name: str) -> str:
    """Devices pad and capitalise names as they please."""
    return "/".join(" ".join(part.split()) for part in name.casefold().split("/"))


def fingerprint(channels: Iterable[ChannelConfig]) -> str:
    """Changes when the channels or their corrections do. Stores hold it: keep it stable."""
    return hashlib.sha256(ascii(list(map(_described, channels))).encode()).hexdigest()[:16]


def _described(channel: ChannelConfig) -> object:
    if channel.sum:
        return list(map(_described, channel.terms))
    corrections = channel.scale, channel.angle_deg, channel.reversed, channel.line_to_line
    is_acb = channel.has_phases and isinstance(channel, _AcbChannel)
    return channel.label, *corrections, *["acb"] * is_acb


class EndConfig(Table):
    voltage: ChannelConfig
    current: ChannelConfig | None = None
    reactor_mvar: Number = Field(default=0.0, ge=0, le=2000)

    @model_validator(mode="after")
    def _channels_suit_their_kinds(self) -> Self:
        check_kinds([self.voltage], filter(None, [self.current]))
        return self

    @property
    def channels(self) -> tuple[ChannelConfig, ...]:
        return (self.voltage, self.current) if self.current else (self.voltage,)
