"""A `[[buses]]` table: the channels that measure one busbar."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from tlpe_stream.config.channels import ChannelConfig, check_kinds, fingerprint, first_repeated
from tlpe_stream.config.fields import Name, Rotation, Table

MOST_CHANNELS = 32
"""Of each quantity. Every pair of voltages is compared, so the work grows as their square."""

STORED_PREFIX = "bus:"
"""The store keeps a bus among the lines, under this and its name."""


class BusConfig(Table):
    name: Name
    voltages: tuple[ChannelConfig, ...]
    currents: tuple[ChannelConfig, ...] = ()
    """All that leave the bus, or none. A sum that was given stands here as its terms."""
    rotation: Rotation = "abc"
    area: Name | None = None

    @field_validator("voltages", "currents", mode="before")
    @classmethod
    def _is_a_short_list(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            raise ValueError('give a list of channels, such as ["NORTH/V1", "NORTH/V2"]')
        if len(given) > MOST_CHANNELS:
            raise ValueError(f"give at most {MOST_CHANNELS} channels; list each bus section apart")
        return given

    @field_validator("currents")
    @classmethod
    def _each_ct_apart(cls, currents: tuple[ChannelConfig, ...]) -> tuple[ChannelConfig, ...]:
        """Each has an error of its own. A breaker between two feeders is in both, and cancels."""
        terms = [term for current in currents for term in current.terms]
        signed = {(term.key, term.reversed) for c in currents if c.sum for term in c.terms}
        cts = tuple(t for t in terms if not {(t.key, False), (t.key, True)} <= signed)
        if len(cts) > MOST_CHANNELS:
            raise ValueError(f"give at most {MOST_CHANNELS} CTs; list each bus section apart")
        return cts

    @model_validator(mode="after")
    def _can_be_compared(self) -> Self:
        if not self.voltages:
            raise ValueError("give at least one channel in `voltages`")
        if len(self.currents) == 1:
            raise ValueError("one current cannot sum to zero; list all that leave the bus, or none")
        check_kinds(self.voltages, self.currents)
        if label := first_repeated(self.channels):
            raise ValueError(f'"{label}" is listed twice; list each channel once')
        return self

    @property
    def channels(self) -> tuple[ChannelConfig, ...]:
        return tuple(channel.rotating(self.rotation) for channel in self.voltages + self.currents)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.channels)
