"""Reads CGMES through PowSyBl, which is an optional extra."""

import io
import logging
import math
import re
import zipfile
from collections.abc import Mapping
from typing import Any

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch, Bus, NetworkModel
from tlpe_stream.network_model.formats.grid import Grid
from tlpe_stream.network_model.formats.line_reactors import LineReactors
from tlpe_stream.network_model.formats.profiles import Survey, as_cgmes

# Split by operator, a model may have only one equipment profile of each.
_PARAMETERS = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
_TIE_LINES = "tie lines that end at a boundary point"
# What takes or gives current, by PowSyBl's name for its table, with the sides that it has.
_EQUIPMENT = {
    "loads": [""],
    "generators": [""],
    "batteries": [""],
    "static_var_compensators": [""],
    "lcc_converter_stations": [""],
    "vsc_converter_stations": [""],
    "boundary_lines": [""],
    "2_windings_transformers": ["1", "2"],
    "3_windings_transformers": ["1", "2", "3"],
}


def read_profiles(name: str, profiles: Mapping[str, bytes]) -> NetworkModel:
    survey = Survey()
    for file, content in profiles.items():
        survey.read(file, content)
    network, grid = _load(name, profiles), Grid(name)
    buses, reactors = _Buses(network), LineReactors(network)
    lines = network.get_lines(all_attributes=True)
    for line in lines.itertuples():
        key = line.Index.strip()
        is_connected = (line.connected1 and line.connected2) or not survey.has_states
        branch = Branch(
            key,
            line.name.strip(),
            (
                buses.at(line.voltage_level1_id, line.bus_breaker_bus1_id),
                buses.at(line.voltage_level2_id, line.bus_breaker_bus2_id),
            ),
            "",
            LineParameters(line.r, line.x, line.b1 + line.b2),
            (
                reactors.mvar_at(line.voltage_level1_id, line.node1),
                reactors.mvar_at(line.voltage_level2_id, line.node2),
            ),
            in_service=is_connected and key not in survey.out_of_service,
        )
        # PowSyBl keeps some halves of tie lines apart, and takes others for whole lines.
        if survey.boundary_nodes.intersection(bus.id for bus in branch.buses):
            grid.leave_out(_TIE_LINES, branch)
        else:
            grid.add(branch)
    ties = network.get_boundary_lines().index
    known = (*lines.index, *ties, *network.get_switches().index)
    unread = len(survey.lines.keys() - {key.strip() for key in known})
    transformers = network.get_2_windings_transformers(), network.get_3_windings_transformers()
    grid.left_out += {
        "transformers": sum(map(len, transformers)),
        _TIE_LINES: len(ties),
        "lines that lack a value, a terminal or a node": unread,
    }
    _add_equipment(grid, network, buses, reactors)
    try:
        return grid.model()
    except InputError as error:
        raise InputError(
            f"{error} Are the topology profile and the boundary set with it?"
        ) from None


class _Buses:
    def __init__(self, network: Any) -> None:
        self._levels = network.get_voltage_levels(all_attributes=True).to_dict("index")
        self._substation_names = network.get_substations()["name"].to_dict()
        self._bus_names = network.get_bus_breaker_view_buses()["name"].to_dict()

    def at(self, level_id: str, bus_id: str) -> Bus:
        level = self._levels[level_id]
        given = (
            self._bus_names.get(bus_id, ""),
            level["name"],
            self._substation_names.get(level["substation_id"], ""),
        )
        names = tuple(dict.fromkeys(name.strip() for name in given if name.strip()))
        if level["topology_kind"] == "NODE_BREAKER":  # its buses are PowSyBl's, not the file's
            bus_id = level_id
        return Bus(bus_id, names, level["nominal_v"])


def _add_equipment(grid: Grid, network: Any, buses: _Buses, reactors: LineReactors) -> None:
    for table, sides in _EQUIPMENT.items():
        for side in sides:
            columns = [f"voltage_level{side}_id", f"bus_breaker_bus{side}_id"]
            places = getattr(network, f"get_{table}")(attributes=columns)[columns]
            grid.busy.update(buses.at(*place).id for place in places.itertuples(index=False))
    for shunt in network.get_shunt_compensators(all_attributes=True).itertuples():
        bus = buses.at(shunt.voltage_level_id, shunt.bus_breaker_bus_id)
        if shunt.Index not in reactors.claimed:
            # Without a state profile it has no step in, and could be either kind.
            mvar = shunt.b * bus.nominal_kv**2 if shunt.connected else math.nan
            grid.add_shunt(bus.id, mvar or math.nan)


def _load(name: str, profiles: Mapping[str, bytes]) -> Any:
    # It logs a note on import, and every liberty that it takes with a model's other equipment.
    logging.getLogger("powsybl").setLevel(logging.CRITICAL)
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            f"{name}: reading CGMES needs pypowsybl. Install tlpe-stream with its `model` extra, "
            "or run `pip install pypowsybl`."
        ) from None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, (file, content) in enumerate(profiles.items()):
            stem = re.split(r"[/\\]", file)[-1].rpartition(".")[0]
            archive.writestr(f"{number}_{stem}.xml", as_cgmes(content))
    try:
        return pypowsybl.network.load_from_binary_buffer(packed, _PARAMETERS)
    except pypowsybl.PyPowsyblError as error:
        cause = re.sub(r"(\w+\.)+\w*Exception:? ?", "", str(error)).strip().split("\n")[0][:200]
        raise InputError(
            f"{name}: cannot be read as a network model ({cause.rstrip('.')}). Give a folder or a "
            "zip with the equipment and topology profiles of CGMES 2.4 or 3, and any boundary set."
        ) from None
