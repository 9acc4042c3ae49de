"""Reads a MATPOWER case, from the text of a script or from a .mat file."""

import io
import math
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np
from scipy.io import loadmat

from tlpe_adapters.errors import InputError
from tlpe_stream.network_model.formats.grid import Case
from tlpe_stream.network_model.formats.scripts import Rows, Script

# Columns of MATPOWER's tables, counted from 0.
_BUS_TYPE, _PD, _QD, _BS, _BASE_KV = 1, 2, 3, 5, 9
_GEN_STATUS = 7
_BR_R, _BR_X, _BR_B, _TAP, _SHIFT, _BR_STATUS = 2, 3, 4, 8, 9, 10

_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_NO_CASE = "this is no MATPOWER case, with baseMVA, bus and branch"


def read_script(name: str, text: str) -> Case:
    script = Script(name, text)
    tables = {key: script.table(key) for key in ("baseMVA", "bus", "branch")}
    for key, rows in tables.items():
        if not rows:
            raise InputError(f"{name}: {_NO_CASE}: it has no {key}.")
    tables["gen"] = script.table("gen", is_vital=False)
    return _case(name, tables, script.texts("bus_name"))


def read_mat(name: str, content: bytes) -> Case:
    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
        structs = [v for v in variables.values() if isinstance(v, dict) and "branch" in v]
        mpc = {"gen": []} | (structs[0] if structs else variables)
        tables = {key: _rows(key, mpc[key]) for key in ("baseMVA", "bus", "gen", "branch")}
        names = [n if isinstance(n, str) else "" for n in np.ravel(mpc.get("bus_name", ()))]
    except Exception:  # SciPy raises many kinds for a damaged file
        raise InputError(
            f"{name}: {_NO_CASE}. Save it with `savecase`, as .m or as a .mat file of version 7 "
            "or earlier."
        ) from None
    if len(structs) > 1:
        raise InputError(f"{name}: it holds {len(structs)} cases. Save one with `savecase`.")
    return _case(name, tables, names)


def packed_variables(content: bytes) -> Iterator[Callable[[], IO[bytes]]]:
    """Opens each compressed part of a .mat file, so that it can be measured before it is loaded."""
    layout = "<II" if content[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">II"
    at = _MAT_HEADER_BYTES
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(layout, content, at)
        at += 8 + size
        if kind == _MAT_COMPRESSED:
            yield partial(_Inflating, content[at - size : at])


class _Inflating(io.BytesIO):
    def read(self, size: int | None = -1, /) -> bytes:
        return zlib.decompressobj().decompress(self.getvalue(), max(size or 0, 0))


def _rows(key: str, table: Any) -> Rows:
    rows = np.atleast_2d(np.asarray(table, float)).tolist()
    return [(f"row {number} of `{key}`", row) for number, row in enumerate(rows, 1) if row]


def _case(name: str, tables: dict[str, Rows], names: list[str]) -> Case:
    def checked(place: str, row: list[float], *columns: int) -> list[float]:
        for column in columns:
            if column >= len(row) or not math.isfinite(row[column]):
                raise InputError(f"{name}, {place}: column {column + 1} holds no number.")
        return [row[column] for column in columns]

    case = Case(name, next((row[0] for _, row in tables["baseMVA"]), math.nan))
    names = names if len(names) == len(tables["bus"]) else [""] * len(tables["bus"])
    for (place, row), own_name in zip(tables["bus"], names, strict=True):
        number, base_kv = checked(place, row, 0, _BASE_KV)
        case.add_bus(bus := f"{number:.0f}", own_name.strip(), base_kv, row[_BUS_TYPE])
        case.add_shunt(bus, row[_BS])
        if row[_PD] or row[_QD]:
            case.busy.add(bus)
    case.busy.update(f"{row[0]:.0f}" for _, row in tables["gen"] if row[_GEN_STATUS:][:1] != [0])
    circuits: Counter[frozenset[str]] = Counter()
    for place, row in tables["branch"]:
        near, far, r, x, b = checked(place, row, 0, 1, _BR_R, _BR_X, _BR_B)
        row = row + ([0.0] * _BR_STATUS + [1.0])[len(row) :]
        tap, shift, status = checked(place, row, _TAP, _SHIFT, _BR_STATUS)
        ends = f"{near:.0f}", f"{far:.0f}"
        levels = {case.buses[end].nominal_kv for end in ends if end in case.buses}
        # Some writers give lines a ratio of 1, and not 0.
        if shift or (tap and (tap != 1 or len(levels) > 1)):
            case.left_out["transformers"] += 1
            case.busy.update(ends if status > 0 else ())
        else:
            circuits[frozenset(ends)] += 1
            case.add_line(place, ends, str(circuits[frozenset(ends)]), (r, x, b), status > 0)
    return case
