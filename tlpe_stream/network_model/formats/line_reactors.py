"""Distinguishes a line's reactors from a bus's, in a model that has its substations' switches."""

from collections import defaultdict
from typing import Any


class LineReactors:
    """A reactor is a line's if the line reaches it without passing its own breaker."""

    def __init__(self, network: Any) -> None:
        self._network = network
        self.claimed: set[str] = set()
        """The reactors that were found to be a line's."""
        self._mvar: dict[str, dict[str, float]] = defaultdict(dict)
        nominal_kv = network.get_voltage_levels()["nominal_v"]
        shunts = network.get_shunt_compensators(all_attributes=True)
        for shunt in network.get_linear_shunt_compensator_sections().itertuples():
            level, node = shunts.loc[shunt.Index, ["voltage_level_id", "node"]]
            if shunt.b_per_section < 0 and node >= 0:
                siemens = -shunt.b_per_section * shunt.max_section_count
                self._mvar[level][shunt.Index] = siemens * nominal_kv[level] ** 2

    def mvar_at(self, level: str, node: int) -> float:
        """`node` is where the line ends in that voltage level."""
        if level not in self._mvar:
            return 0.0
        yard = _Switchyard(self._network.get_node_breaker_topology(level))
        bay, reactors = yard.up_to_breakers(node), self._mvar[level]
        if len(yard.equipment(bay) - reactors.keys()) > 1:  # a busbar, or another branch
            return 0.0
        found = yard.equipment(bay)
        for beyond in yard.past_breakers(bay):
            if (equipment := yard.equipment(yard.up_to_breakers(beyond))) <= reactors.keys():
                found |= equipment
        self.claimed |= found
        return sum(reactors.get(name, 0.0) for name in found)


class _Switchyard:
    def __init__(self, topology: Any) -> None:
        self._equipment = topology.nodes["connectable_id"].to_dict()
        self._joined: dict[int, set[int]] = defaultdict(set)
        self._breakers: dict[int, set[int]] = defaultdict(set)
        for table in (topology.switches, topology.internal_connections):
            for link in table.itertuples():
                is_breaker = getattr(link, "kind", "") == "BREAKER"
                links = self._breakers if is_breaker else self._joined
                links[link.node1].add(link.node2)
                links[link.node2].add(link.node1)

    def up_to_breakers(self, node: int) -> set[int]:
        reached, waiting = {node}, [node]
        while waiting:
            fresh = self._joined[waiting.pop()] - reached
            reached |= fresh
            waiting += fresh
        return reached

    def past_breakers(self, nodes: set[int]) -> set[int]:
        return {beyond for node in nodes for beyond in self._breakers[node]} - nodes

    def equipment(self, nodes: set[int]) -> set[str]:
        return {name for node in nodes if (name := self._equipment.get(node))}
