"""Chooses the pair of buses that a line runs between."""

from collections import defaultdict
from dataclasses import dataclass

from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import MeasuredLine

CLEARLY_NEARER = 1.0
"""In the units of `MeasuredLine.distance_to`."""


@dataclass(frozen=True)
class Route:
    """The parallel branches between two buses, one of which a line is taken to be."""

    branches: list[Branch]
    doubt: str = ""

    @property
    def buses(self) -> tuple[Bus, Bus]:
        return self.branches[0].buses


def nearest_route(line: MeasuredLine, branches: list[Branch]) -> Route:
    # A longer way round is no rival to a direct branch, unless the estimate bears it out.
    direct = {frozenset(branch.buses) for branch in branches if branch.sections == 1}
    branches = [
        branch
        for branch in branches
        if branch.sections == 1 or frozenset(branch.buses) not in direct or line.agrees_with(branch)
    ]
    by_buses: dict[frozenset[Bus], list[Branch]] = defaultdict(list)
    for branch in sorted(branches, key=line.distance_to):
        by_buses[frozenset(branch.buses)].append(branch)
    nearest, *others = by_buses.values()
    if others and line.distance_to(others[0][0]) < line.distance_to(nearest[0]) + CLEARLY_NEARER:
        return Route(nearest, f"{others[0][0].label} fits as well")
    return Route(nearest)
