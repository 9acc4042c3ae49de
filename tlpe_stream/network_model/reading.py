"""Lists the lines of a PSS/E, MATPOWER or CGMES model, with the keys by which it knows them."""

import logging
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from tlpe_adapters.errors import InputError
from tlpe_stream.config import ModelConfig
from tlpe_stream.estimation.assumptions import SAME_LEVEL
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch, Bus, NetworkModel
from tlpe_stream.network_model.files import TABLE_SUFFIXES, OpenedModel, open_model, read_file
from tlpe_stream.network_model.line_reactors import LineReactors
from tlpe_stream.network_model.sections import whole_lines
from tlpe_stream.network_model.table import read_table

log = logging.getLogger(__name__)

# PowSyBl gives a bus without a base voltage 1 kV.
_NO_BASE_KV = 1.0
_LEAST_SHUNT_MVAR = 0.01


def read_model(path: Path, options: ModelConfig = ModelConfig()) -> NetworkModel:
    if path.suffix.lower() in TABLE_SUFFIXES:
        return read_table(str(path), read_file(path), options)
    model = open_model(path)
    reader = _Reader(model)
    lines = model.network.get_lines(all_attributes=True).itertuples()
    branches = [reader.branch(line) for line in lines]
    if unbased := sum(branch.nominal_kv <= _NO_BASE_KV for branch in branches):
        log.warning("%s: %d branches are left out: their buses have no base kV.", path, unbased)
    branches = [branch for branch in branches if _is_line(branch)]
    if not branches:
        hint = " Is the topology profile with it?" * (model.format == "CGMES")
        raise InputError(f"{path}: the model holds no line between buses with a base kV.{hint}")
    return NetworkModel(branches + whole_lines(branches, reader.busy_buses()), model.base_mva)


def _is_line(branch: Branch) -> bool:
    near_kv, far_kv = (bus.nominal_kv for bus in branch.buses)
    return (
        near_kv > _NO_BASE_KV
        and abs(far_kv / near_kv - 1) < SAME_LEVEL
        and all(map(math.isfinite, branch.parameters))
        and branch.parameters.x_ohm != 0
    )


class _Reader:
    def __init__(self, model: OpenedModel) -> None:
        self._model, network = model, model.network
        self._levels = network.get_voltage_levels(all_attributes=True).to_dict("index")
        self._substation_names = network.get_substations()["name"].to_dict()
        self._bus_names = network.get_bus_breaker_view_buses()["name"].to_dict()
        self._reactors = LineReactors(network)
        self._circuits: Counter[frozenset[Bus]] = Counter()

    def branch(self, line: Any) -> Branch:
        buses = (
            self._bus(line.voltage_level1_id, line.bus_breaker_bus1_id),
            self._bus(line.voltage_level2_id, line.bus_breaker_bus2_id),
        )
        parameters = LineParameters(line.r, line.x, line.b1 + line.b2)
        branch = Branch(line.Index.strip(), line.name.strip(), buses, "", parameters)
        if self._model.format == "PSS/E":
            return self._with_line_shunts(branch, line)
        if self._model.format == "MATPOWER":
            self._circuits[frozenset(buses)] += 1
            return self._numbered(branch, buses, str(self._circuits[frozenset(buses)]))
        reactors_mvar = (
            self._reactors.mvar_at(line.voltage_level1_id, line.node1),
            self._reactors.mvar_at(line.voltage_level2_id, line.node2),
        )
        return replace(branch, reactors_mvar=reactors_mvar)

    def busy_buses(self) -> set[str]:
        """Those at which anything but lines takes or gives current."""
        network, busy = self._model.network, set()
        for table, sides in (
            (network.get_loads, [""]),
            (network.get_generators, [""]),
            (network.get_shunt_compensators, [""]),
            (network.get_static_var_compensators, [""]),
            (network.get_2_windings_transformers, ["1", "2"]),
            (network.get_3_windings_transformers, ["1", "2", "3"]),
        ):
            for side in sides:
                columns = [f"voltage_level{side}_id", f"bus_breaker_bus{side}_id"]
                places = table(attributes=columns)[columns].itertuples(index=False)
                busy |= {self._bus(*place).id for place in places}
        return busy

    def _bus(self, level_id: str, bus_id: str) -> Bus:
        level = self._levels[level_id]
        given = (
            self._bus_names.get(bus_id, ""),
            level["name"],
            self._substation_names.get(level["substation_id"], ""),
        )
        names = tuple(dict.fromkeys(name.strip() for name in given if name.strip()))
        if level["topology_kind"] == "NODE_BREAKER":  # its buses are PowSyBl's, not the file's
            bus_id = level_id
        elif self._model.format != "CGMES":
            bus_id = bus_id.removeprefix("BUS-").removeprefix("B")
        return Bus(bus_id, names, level["nominal_v"])

    def _with_line_shunts(self, branch: Branch, line: Any) -> Branch:
        _, near, far, circuit = branch.id.split("-", 3)
        buses = replace(branch.buses[0], id=near), replace(branch.buses[1], id=far)
        branch = self._numbered(branch, buses, circuit.strip())
        charging_pu = self._model.charging_pu.get((near, far, branch.circuit))
        kv = branch.nominal_kv
        if charging_pu is None or buses[1].nominal_kv != kv:
            return branch
        charging_mvar = charging_pu * self._model.base_mva
        # A capacitor on the line stays in its charging.
        absorbed = (charging_mvar / 2 - siemens * kv**2 for siemens in (line.b1, line.b2))
        near_mvar, far_mvar = (mvar if mvar > _LEAST_SHUNT_MVAR else 0.0 for mvar in absorbed)
        b_siemens = line.b1 + line.b2 + (near_mvar + far_mvar) / kv**2
        return replace(
            branch,
            parameters=branch.parameters._replace(b_siemens=b_siemens),
            reactors_mvar=(near_mvar, far_mvar),
        )

    @staticmethod
    def _numbered(branch: Branch, buses: tuple[Bus, Bus], circuit: str) -> Branch:
        """These formats key a branch by its buses and circuit. Its id and name are PowSyBl's."""
        key = f"{buses[0].id}-{buses[1].id}-{circuit}"
        return replace(branch, id=key, name="", buses=buses, circuit=circuit)
