"""Deals lines out to several daemons that share one configuration."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from tlpe_adapters.errors import InputError
from tlpe_stream.config import LineConfig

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

    def share_of(self, lines: Sequence[LineConfig]) -> tuple[LineConfig, ...]:
        """Coupled circuits need each other's currents, and go where the first by name does."""
        groups = {line.name: {line.name} for line in lines}
        for line in lines:
            for other in line.coupled_with:
                joined = groups[line.name] | groups[other]
                groups.update(dict.fromkeys(joined, joined))
        return tuple(line for line in lines if self.owns(min(groups[line.name])))

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"
