"""Deals lines and buses out to several daemons that share one configuration."""

import hashlib
import re
from dataclasses import dataclass

from tlpe_adapters.errors import InputError
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX

MOST_SHARDS = 1000


@dataclass(frozen=True)
class Shard:
    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
        if not match or not int(match[1]) < int(match[2]) <= MOST_SHARDS:
            raise InputError(
                f"--shard {text}: write I/N, with I from 0 to N - 1 and N at most {MOST_SHARDS}. "
                "Three shards are 0/3, 1/3 and 2/3."
            )
        return cls(int(match[1]), int(match[2]))

    def owns(self, line_name: str) -> bool:
        """By rendezvous hashing: a new shard takes its share of lines, and no others move.

        A line's state stays with its shard, so this hash must never change.
        """

        def claim(index: int) -> bytes:
            return hashlib.sha256(f"{index}/{line_name}".encode()).digest()

        return max(range(self.count), key=claim) == self.index

    def share_of(self, config: Config) -> Config:
        """An area stays together. So do coupled circuits, which need each other's currents."""
        groups = {line.name: {line.name} for line in config.lines}
        for line in config.lines:
            for other in line.coupled_with:
                joined = groups[line.name] | groups[other]
                groups.update(dict.fromkeys(joined, joined))
        areas = _areas_of_lines(config)

        def anchor(names: set[str]) -> str:
            return next((areas[name] for name in sorted(names) if name in areas), min(names))

        lines = tuple(line for line in config.lines if self.owns(anchor(groups[line.name])))
        buses = tuple(bus for bus in config.buses if self.owns(bus.area or bus.name))
        return config.model_copy(update={"lines": lines, "buses": buses})

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"


def stored_channels(share: Config) -> dict[str, str]:
    """Its lines and buses, as their store knows them."""
    stored = {line.name: line.fingerprint for line in share.lines}
    return stored | {STORED_PREFIX + bus.name: bus.fingerprint for bus in share.buses}


def _areas_of_lines(config: Config) -> dict[str, str]:
    """A line without one of its own takes that of the bus at its from end, or else its to end."""
    of_voltages = {voltage.key: bus.area for bus in config.buses for voltage in bus.voltages}
    areas = {}
    for line in config.lines:
        of_ends = (of_voltages.get(end.voltage.key) for end in (line.from_end, line.to_end))
        if area := next(filter(None, (line.area, *of_ends)), None):
            areas[line.name] = area
    return areas
