"""All pairs of a bus's voltages in one phase, or in positive sequence."""

import itertools
from collections.abc import Callable, Iterator, Sequence

from tlpe_stream.estimation.line_model import Phase
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.findings import Suspects


class PhasePairs:
    def __init__(self, phase: Phase | None, channels: Sequence[int]) -> None:
        self.phase = phase
        self.channels = channels
        self.by_channels: dict[tuple[int, int], Pair] = {}
        """By the reference's place and the other's, which is the higher."""

    def pair(self, one: int, other: int) -> Pair | None:
        return self.by_channels.get((one, other) if one < other else (other, one))

    def pairs_of(self, channel: int) -> Iterator[tuple[int, Pair, int]]:
        """Each partner, their pair, and the sign that makes it this channel over the partner."""
        for partner in self.channels:
            if pair := self.pair(partner, channel):
                yield partner, pair, 1 if partner < channel else -1

    def together(self, time_s: float) -> dict[int, list[tuple[Pair, int]]]:
        """Each channel's pairs with the VTs that measure its voltage, signed as in `pairs_of`."""
        found: dict[int, list[tuple[Pair, int]]] = {channel: [] for channel in self.channels}
        for (reference, other), pair in sorted(self.by_channels.items()):
            if not pair.is_copy and pair.is_together(time_s):
                found[reference].append((pair, -1))
                found[other].append((pair, 1))
        return found

    def forget(self, ones: Sequence[int], others: Sequence[int]) -> None:
        for one, other in itertools.product(ones, others):
            self.by_channels.pop((min(one, other), max(one, other)), None)

    def independent_vts(self, channels: Sequence[int]) -> list[tuple[int, ...]]:
        """These channels, with copies of one another grouped."""
        groups: list[tuple[int, ...]] = []
        for channel in channels:
            for place, group in enumerate(groups):
                if (pair := self.pair(group[0], channel)) and pair.is_copy:
                    groups[place] = (*group, channel)
                    break
            else:
                groups.append((channel,))
        return groups

    def odd_ones(
        self, difference: Callable[[int, int], complex | None], is_odd: Callable[[complex], bool]
    ) -> Iterator[tuple[Suspects, complex]]:
        """The VTs that differ from all they can be compared with, and by how much at least.

        `difference` is the second channel's from the first, or None where that is undetermined.
        """
        groups = self.independent_vts(self.channels)
        found: dict[tuple[int, ...], dict[tuple[int, ...], complex]] = {g: {} for g in groups}
        for one, other in itertools.combinations(groups, 2):
            if (size := difference(one[0], other[0])) is not None:
                found[other][one], found[one][other] = size, -size
        for group, sizes in found.items():
            if not sizes or not all(map(is_odd, sizes.values())):
                continue
            least, first = min(sizes.values(), key=abs), next(iter(sizes))
            if len(sizes) == 1:
                if len(found[first]) == 1 and group > first:
                    yield Suspects(group, first), least
            elif all((size * least.conjugate()).real > 0 for size in sizes.values()) and any(
                not is_odd(size) for partner in sizes for size in found[partner].values()
            ):
                yield Suspects(group), least
