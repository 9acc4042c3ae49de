"""A `[[lines]]` table: one line's channels, and what is known of it beforehand."""

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tlpe_stream.config.channels import ChannelConfig, EndConfig, fingerprint
from tlpe_stream.config.fields import Flag, Name, Number, Rotation, Table
from tlpe_stream.estimation.line_model import End, Equipment, LineParameters

# Above any real line, and below what the usual wrong unit gives.
_MAX_NOMINAL_KV = 1500
_MAX_B_SIEMENS = 0.1
# The largest towers carry six circuits.
_MOST_COUPLED = 5


def _plain_end(station: str) -> EndConfig:
    return EndConfig.model_validate({"voltage": f"{station}/V", "current": f"{station}/I"})


class BranchConfig(Table):
    """Where the network model keeps the line."""

    id: str = Field(min_length=1, max_length=1000)
    name: str = Field(default="", max_length=1000)
    from_bus: str = Field(default="", max_length=200)
    to_bus: str = Field(default="", max_length=200)
    circuit: str = Field(default="", max_length=200)
    reversed: Flag = False
    note: str = Field(default="", max_length=2000)
    doubt: str = Field(default="", max_length=2000)

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_id(cls, given: Any) -> Any:
        return {"id": given} if isinstance(given, str) else given


class ConductorConfig(Table):
    """The line's resistance at one known temperature."""

    r_ohm: Number = Field(gt=0)
    temperature_c: Number = Field(default=20.0, ge=-60, le=250)
    material: Literal["aluminium", "acsr", "aaac", "copper"] = "aluminium"

    @field_validator("material", mode="before")
    @classmethod
    def _any_spelling(cls, material: Any) -> Any:
        return str(material).strip().lower().replace("aluminum", "aluminium")


class LineConfig(Table):
    """Without `from` and `to`, the line is that of a one-line recording."""

    model_config = Table.model_config | {"populate_by_name": True}

    name: Name
    from_end: EndConfig = Field(default=_plain_end("FROM"), alias="from")
    to_end: EndConfig = Field(default=_plain_end("TO"), alias="to")
    rotation: Rotation = "abc"
    nominal_kv: Number | None = Field(default=None, gt=0)
    r_ohm: Number | None = Field(default=None, ge=0)
    x_ohm: Number | None = None
    b_siemens: Number | None = None
    r0_ohm: Number | None = Field(default=None, ge=0)
    x0_ohm: Number | None = None
    b0_siemens: Number | None = None
    accuracy_class: Number | None = Field(default=None, ge=0, le=10)
    series_capacitor_ohm: Number = Field(default=0.0, ge=0, le=1000)
    base_mva: Number = Field(default=100.0, gt=0)
    conductor: ConductorConfig | None = None
    area: Name | None = None
    branch: BranchConfig | None = None
    nominal_hz: Number | None = Field(default=None, ge=10, le=400)
    coupled_with: tuple[Name, ...] = Field(default=(), max_length=_MOST_COUPLED)

    @field_validator("nominal_kv")
    @classmethod
    def _is_in_kilovolts(cls, nominal_kv: float | None) -> float | None:
        if nominal_kv and nominal_kv > _MAX_NOMINAL_KV:
            raise ValueError("give the line-to-line voltage in kilovolts, such as 345")
        return nominal_kv

    @field_validator("x_ohm", "x0_ohm")
    @classmethod
    def _is_not_zero(cls, x_ohm: float | None) -> float | None:
        if x_ohm == 0:
            raise ValueError("a line's reactance is not 0; leave the key out if it is unknown")
        return x_ohm

    @field_validator("b_siemens", "b0_siemens")
    @classmethod
    def _is_in_siemens(cls, b_siemens: float | None) -> float | None:
        if b_siemens and abs(b_siemens) > _MAX_B_SIEMENS:
            raise ValueError("give siemens, not microsiemens or per unit: 879 µS is 879e-6")
        return b_siemens

    @field_validator("coupled_with", mode="before")
    @classmethod
    def _one_name_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_coupled_with_others(self) -> Self:
        if self.name in self.coupled_with:
            raise ValueError("a line is not `coupled_with` itself; name the other circuits")
        if len(set(self.coupled_with)) < len(self.coupled_with):
            raise ValueError("`coupled_with` names a circuit twice")
        return self

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        if len({"from_end", "to_end"} & self.model_fields_set) == 1:
            raise ValueError("give both `from` and `to`")
        if not (self.from_end.current or self.to_end.current):
            raise ValueError("give the `current` of at least one end")
        given = (*self.from_end.channels, *self.to_end.channels)
        labels = [term.label for channel in given for term in channel.terms]
        for label in labels:
            if labels.count(label) > 1:
                raise ValueError(f'"{label}" is used twice; a line needs four different channels')
        return self

    @property
    def unmetered_end(self) -> End | None:
        """The one that has no current. Such a line has no b, and nothing checks its current."""
        return "to" if not self.to_end.current else None if self.from_end.current else "from"

    @property
    def channels(self) -> tuple[ChannelConfig, ...]:
        """In the order of `line_model.CHANNELS`. An unmetered end repeats the other's current."""
        near, far = self.from_end, self.to_end
        given = near.voltage, near.current or far.current, far.voltage, far.current or near.current
        return tuple(channel.rotating(self.rotation) for channel in given if channel)

    @property
    def names_its_channels(self) -> bool:
        return "from_end" in self.model_fields_set

    @property
    def has_phases(self) -> bool:
        """Whether its phases can be compared between its ends."""
        return not self.unmetered_end and all(channel.has_phases for channel in self.channels)

    @property
    def has_delta(self) -> bool:
        return any(end.voltage.delta_shift_deg for end in (self.from_end, self.to_end))

    @property
    def nominal_v(self) -> float:
        """To neutral. NaN without `nominal_kv`."""
        return (self.nominal_kv or math.nan) * 1e3 / math.sqrt(3)

    @property
    def database(self) -> LineParameters | None:
        """The database's values, if all three are given."""
        if self.r_ohm is None or self.x_ohm is None or self.b_siemens is None:
            return None
        return LineParameters(self.r_ohm, self.x_ohm, self.b_siemens)

    @property
    def equipment(self) -> Equipment:
        reactors_mvar = (self.from_end.reactor_mvar, self.to_end.reactor_mvar)
        unseen = self.unmetered_end, self.b_siemens or 0.0
        return Equipment(reactors_mvar, self.series_capacitor_ohm, self.nominal_kv, *unseen)

    @property
    def may_be_capacitive(self) -> bool:
        return self.series_capacitor_ohm > 0 or (self.x_ohm or 0) < 0

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.channels)
