"""Which phasors of a stream measure a line's end, and how to correct them."""

import cmath
import hashlib
import math
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from tlpe_stream.config.fields import Flag, Number, Table

TURN_120 = cmath.rect(1, math.radians(120))
_POSITIVE_SEQUENCE = (1 / 3, TURN_120 / 3, TURN_120**2 / 3)


class ChannelConfig(Table):
    """One positive-sequence phasor, or phases A, B and C, by name or by position."""

    channel: tuple[str, ...] = ()
    idcode: int | None = Field(default=None, ge=0, le=0xFFFF, strict=True)
    index: tuple[Annotated[int, Field(ge=1, strict=True)], ...] = ()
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
            raise ValueError("give one positive-sequence phasor, or three different phases A, B, C")
        return phasors

    @field_validator("channel")
    @classmethod
    def _names_have_stations(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if "/" not in name:
                raise ValueError(f'write "{name}" as "STATION/CHANNEL"; `tlpe inspect` lists them')
        return names

    @model_validator(mode="after")
    def _is_found_one_way(self) -> Self:
        given = (bool(self.channel), self.idcode is not None, bool(self.index))
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError('give either `channel = "STATION/CHANNEL"`, or `idcode` and `index`')
        return self

    @property
    def label(self) -> str:
        """The phasors in words. Equal wherever two lines share a channel."""
        if self.channel:
            return ", ".join(self.channel)
        return f"IDCODE {self.idcode} index {', '.join(map(str, self.index))}"

    @property
    def station(self) -> str | int | None:
        """Equal for the channels of one PMU."""
        return loosely(self.channel[0]).partition("/")[0] if self.channel else self.idcode

    @property
    def key(self) -> str:
        """The label, whatever its letter case and spaces."""
        return loosely(self.label)

    @property
    def has_phases(self) -> bool:
        return len(self.channel or self.index) == 3

    @property
    def labels(self) -> tuple[str, ...]:
        """Each phasor in words."""
        return self.channel or tuple(f"IDCODE {self.idcode} index {i}" for i in self.index)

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
        shares = _POSITIVE_SEQUENCE if self.has_phases else (1,)
        return tuple(self.correction * share for share in shares)


def loosely(name: str) -> str:
    """Devices pad and capitalise names as they please."""
    return "/".join(" ".join(part.split()) for part in name.casefold().split("/"))


def fingerprint(channels: Iterable[ChannelConfig]) -> str:
    """Changes when the channels or their corrections do. Stores hold it: keep it stable."""
    described = [(c.label, c.scale, c.angle_deg, c.reversed, c.line_to_line) for c in channels]
    return hashlib.sha256(ascii(described).encode()).hexdigest()[:16]


class EndConfig(Table):
    voltage: ChannelConfig
    current: ChannelConfig
    reactor_mvar: Number = Field(default=0.0, ge=0, le=2000)

    @model_validator(mode="after")
    def _only_voltage_is_line_to_line(self) -> Self:
        if self.current.line_to_line:
            raise ValueError("`line_to_line` is for voltages; correct a current with `scale`")
        return self
