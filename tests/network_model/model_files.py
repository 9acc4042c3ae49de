"""Writes PYPOWER's IEEE 118-bus case as the files that planning tools save."""

import numpy as np
from pypower import idx_brch, idx_bus
from pypower.api import case118
from scipy.io import savemat

_TOWNS = ("Ash", "Elm", "Oak", "Fir", "Yew", "Bay", "Box", "Ivy", "Rye", "Fen", "Kel")
_ENDINGS = ("ford", "ton", "wick", "mere", "gate", "holm", "stead", "dale", "bury", "port", "ley")


def bus_name(number):
    town, ending = divmod(int(number), len(_ENDINGS))
    return (_TOWNS[town] + _ENDINGS[ending]).upper()


def lines_of(case):
    """The row, both buses and the circuit of each branch that is a line."""
    seen, kv = [], case["bus"][:, idx_bus.BASE_KV]
    for row, branch in enumerate(case["branch"]):
        near, far = int(branch[0]), int(branch[1])
        if not branch[idx_brch.TAP] and kv[near - 1] == kv[far - 1]:
            seen.append((near, far))
            yield row, near, far, seen.count((near, far))


def in_ohms(case, row):
    near, _, r, x, b = case["branch"][row, :5]
    base_ohm = case["bus"][int(near) - 1, idx_bus.BASE_KV] ** 2 / case["baseMVA"]
    return r * base_ohm, x * base_ohm, b / base_ohm


def write_raw(path, case=None, line_shunts_pu=None, version=33):
    """Buses and lines only. `line_shunts_pu` has BI and BJ by row."""
    case = case or case118()
    is_35 = version == 35
    rows = [f"0, {case['baseMVA']}, {version}, 0, 0, 60.0 / a test case", "", ""]
    rows += ["0 / END OF SYSTEM-WIDE DATA"] * is_35
    for bus in case["bus"]:
        name, kv = bus_name(bus[0]), bus[idx_bus.BASE_KV]
        rows.append(f"{bus[0]:.0f},'{name:<12}',{kv},1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9")
    rows += [f"0 / END OF {part} DATA" for part in ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR")]
    ratings = "''," + "0," * 12 if is_35 else "0,0,0,"
    for row, near, far, circuit in lines_of(case):
        r, x, b = case["branch"][row, 2:5]
        bi, bj = (line_shunts_pu or {}).get(row, (0, 0))
        rows.append(f"{near},{far},'{circuit} ',{r},{x},{b},{ratings}0,{bi},0,{bj},1,1,0,1,1.0")
    path.write_text("\n".join([*rows, *["0 /"] * (18 if is_35 else 15), "Q", ""]))
    return path


def write_cgmes(path, case=None, line_shunts_pu=None):
    """As PowSyBl converts the RAW file."""
    import pypowsybl

    raw = write_raw(path.with_suffix(".raw"), case, line_shunts_pu)
    pypowsybl.network.load(raw.absolute()).save(path.absolute(), format="CGMES")
    return path


def write_mat(path, case=None):
    case = case or case118()
    tables = {key: case[key] for key in ("bus", "gen", "branch")}
    names = np.array([[bus_name(number)] for number in case["bus"][:, 0]], dtype=object)
    savemat(path, {"mpc": {"version": "2", "baseMVA": 100.0, "bus_name": names, **tables}})
    return path


def write_m(path, case=None):
    case = case or case118()
    rows = ["function mpc = grid", "mpc.version = '2';", "mpc.baseMVA = 100; % MVA"]
    for key in ("bus", "gen", "branch"):
        numbers = ("\t".join(f"{cell:.10g}" for cell in row) + ";" for row in case[key])
        rows += [f"%% {key} data", f"mpc.{key} = [", *numbers, "];"]
    names = (f"\t'{bus_name(number)}';" for number in case["bus"][:, 0])
    path.write_text("\n".join([*rows, "mpc.bus_name = {", *names, "};", ""]))
    return path
