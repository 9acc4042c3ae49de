"""Finds lines that are metered at one end only, from the model's topology.

A current that is in no line may be named after a branch. Any voltage at that branch's other bus
then completes the line.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import Candidates, MeasuredLine, front_of
from tlpe_stream.network_model.circuits import Match

_MOST_FAR_VOLTAGES = 3
_LONGEST_NAME = 190


class Recorded(NamedTuple):
    """A voltage or a current that a recording holds."""

    station: str
    name: str
    """Within the station."""
    entry: Any
    """As a configuration would give it."""
    magnitude: float

    @property
    def key(self) -> str:
        return ChannelConfig.model_validate(self.entry).key


class Proposal(NamedTuple):
    name: str
    current: Recorded
    voltage: Recorded
    far_voltages: Sequence[Recorded]
    """The likeliest first."""

    def tables(self) -> list[dict[str, Any]]:
        """A [[lines]] table for each far voltage."""
        near = {"voltage": self.voltage.entry, "current": self.current.entry}
        ends = ({"voltage": far.entry} for far in self.far_voltages)
        return [{"name": self.name, "from": near, "to": far} for far in ends]


class Topology:
    """Which of the model's buses each recorded voltage is at."""

    def __init__(
        self,
        branches: Sequence[Branch],
        voltages: Sequence[Recorded],
        lines: Sequence[MeasuredLine],
        matches: Mapping[str, Match],
    ) -> None:
        self._candidates, self._voltages = Candidates(branches), voltages
        self._placed = dict(_placed_by_lines(lines, matches))
        self._buses = {
            voltage.key: self._placed.get(voltage.key) or self._home(voltage)
            for voltage in voltages
        }

    def propose(self, current: Recorded, voltages: Sequence[Recorded]) -> Proposal | None:
        for voltage in voltages:
            near = self._buses[voltage.key]
            far = self._far_buses(f"{current.station}/{current.name}", voltage)
            if at_far := [v for v in self._voltages if self._buses[v.key] & far]:
                at_far.sort(key=lambda each: self._unlikeliness(each, near))
                is_line_name = self._far_buses(current.station, voltage) == far
                name = current.station if is_line_name else f"{current.station} - {current.name}"
                return Proposal(name[:_LONGEST_NAME], current, voltage, at_far[:_MOST_FAR_VOLTAGES])
        return None

    def _far_buses(self, name: str, voltage: Recorded) -> set[Bus]:
        """Those of the one other station in the name, to which a branch leads from the voltage."""
        near = self._buses[voltage.key]
        others = [buses for buses in self._named(name, voltage) if not buses & near]
        line = _known_as(name, voltage)
        reached = {b.buses[1] for bus in near for b in self._candidates.leaving(line, bus)}
        return others[0] & reached if len(others) == 1 else set()

    def _home(self, voltage: Recorded) -> set[Bus]:
        """A terminal that is named after its line has its own station first."""
        for name in (voltage.station, voltage.name):
            if named := self._named(front_of(name), voltage):
                return named[0] if len(named) == 1 else set()
        return set()

    def _named(self, name: str, voltage: Recorded) -> list[set[Bus]]:
        return self._candidates.stations_named(_known_as(name, voltage))

    def _unlikeliness(self, voltage: Recorded, near: set[Bus]) -> tuple[bool, bool]:
        """The line's own bay is best, and next a voltage that another line has borne out."""
        named = self._named(f"{voltage.station}/{voltage.name}", voltage)
        return not any(buses & near for buses in named), voltage.key not in self._placed


def _known_as(name: str, voltage: Recorded) -> MeasuredLine:
    return MeasuredLine(
        LineConfig(name="line").model_copy(update={"name": name}), None, voltage.magnitude
    )


def _placed_by_lines(
    lines: Sequence[MeasuredLine], matches: Mapping[str, Match]
) -> Iterator[tuple[str, set[Bus]]]:
    """The voltages at the ends of matched lines, and those that share a [[buses]] table."""
    for line in lines:
        match = matches.get(line.config.name)
        if match and match.has_sure_values:
            ends = (line.config.from_end, line.config.to_end)
            for end, bus in zip(ends, match.branch.buses, strict=True):
                tables = ({voltage.key for voltage in table.voltages} for table in line.buses)
                keys = next((keys for keys in tables if end.voltage.key in keys), {end.voltage.key})
                yield from ((key, {bus}) for key in keys)
