"""The `[recording]` table of the configuration: what a file does not say about itself."""

import codecs
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

Column: TypeAlias = Annotated[int, Field(ge=1, strict=True)] | Annotated[str, Field(min_length=1)]
"""A column's heading, or its position counted from 1."""


def _known_encoding(encoding: str) -> str:
    try:
        "".encode(encoding or "utf-8")
        return encoding and codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise ValueError('name a text encoding such as "cp1252" or "shift_jis"') from None


Encoding: TypeAlias = Annotated[str, AfterValidator(_known_encoding)]


class ChannelColumns(BaseModel):
    """Where one phasor stands in an export. The unit distinguishes a voltage from a current."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: Literal["V", "kV", "A", "kA"]
    magnitude: Column | None = None
    angle: Column | None = None
    real: Column | None = None
    imaginary: Column | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    status: Column | None = None
    frequency: Column | None = None
    file: str = "*"

    @model_validator(mode="after")
    def _has_one_pair(self) -> Self:
        given = [
            part is not None for part in (self.magnitude, self.angle, self.real, self.imaginary)
        ]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give the columns `magnitude` and `angle`, or `real` and `imaginary`")
        return self


class RecordingOptions(BaseModel):
    """Every setting is optional: a file that needs one is refused with the setting's name."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    channels: dict[str, ChannelColumns] = Field(default_factory=dict)
    angle_unit: Literal["deg", "rad"] | None = None
    voltage_unit: Literal["V", "kV"] | None = None
    current_unit: Literal["A", "kA"] | None = None
    time_column: Column | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    repeated_times: Literal["spread", "first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    config_frame: Path | None = None

    @field_validator("channels")
    @classmethod
    def _names_have_stations(cls, channels: dict[str, ChannelColumns]) -> dict[str, ChannelColumns]:
        for name in channels:
            station, _, channel = name.partition("/")
            if not (station.strip() and channel.strip()):
                raise ValueError(f'write the name {name!r} as "STATION/CHANNEL"')
        return channels

    @field_validator("time_zone")
    @classmethod
    def _zone_exists(cls, zone: str | None) -> str | None:
        try:
            return zone and ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise ValueError('name a time zone such as "America/New_York" or "UTC"') from None


def how_to_set(*settings: str) -> str:
    """The remedy for a message: the alternative settings, and where they go."""
    return f"set {' or '.join(settings)} under [recording] in a configuration file (-c FILE)"
