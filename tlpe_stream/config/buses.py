"""A `[[buses]]` table: the channels that measure one busbar."""

from collections import Counter
from typing import Any, Self

from pydantic import field_validator, model_validator

from tlpe_stream.config.channels import ChannelConfig, fingerprint
from tlpe_stream.config.fields import Name, Table

MOST_CHANNELS = 32
"""Of each quantity. Every pair of voltages is compared, so the work grows as their square."""

STORED_PREFIX = "bus:"
"""The store keeps a bus among the lines, under this and its name."""


class BusConfig(Table):
    name: Name
    voltages: tuple[ChannelConfig, ...]
    currents: tuple[ChannelConfig, ...] = ()
    """All that leave the bus, or none."""
    area: Name | None = None

    @field_validator("voltages", "currents", mode="before")
    @classmethod
    def _is_a_short_list(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            raise ValueError('give a list of channels, such as ["NORTH/V1", "NORTH/V2"]')
        if len(given) > MOST_CHANNELS:
            raise ValueError(f"give at most {MOST_CHANNELS} channels; list each bus section apart")
        return given

    @model_validator(mode="after")
    def _can_be_compared(self) -> Self:
        if not self.voltages:
            raise ValueError("give at least one channel in `voltages`")
        if len(self.currents) == 1:
            raise ValueError("one current cannot sum to zero; list all that leave the bus, or none")
        if any(current.line_to_line for current in self.currents):
            raise ValueError("`line_to_line` is for voltages; correct a current with `scale`")
        for key, count in Counter(channel.key for channel in self.channels).items():
            if count > 1:
                label = next(channel.label for channel in self.channels if channel.key == key)
                raise ValueError(f'"{label}" is listed twice; list each channel once')
        return self

    @property
    def channels(self) -> tuple[ChannelConfig, ...]:
        return self.voltages + self.currents

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.channels)
