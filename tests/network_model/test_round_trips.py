"""One small grid, written in each format and in any style, reads back as the same ohms."""

import csv
import io
import json
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tlpe_stream.config import ModelConfig
from tlpe_stream.network_model.reading import read_model

NAMES = ["ALDER", "O'BRIEN", "ELM, EAST", "A/B 50%", "0", "Q", "SÃO JOÃO", "FIR; 2"]
QUICK = settings(max_examples=60, deadline=None, database=None)


@dataclass
class Line:
    near: int
    far: int
    circuit: int
    r_ohm: float
    x_ohm: float
    b_siemens: float
    in_service: bool


@dataclass
class Grid:
    base_mva: float
    base_kv: dict[int, float]
    names: dict[int, str]
    lines: list[Line]

    def per_unit(self, line):
        base_ohm = self.base_kv[line.near] ** 2 / self.base_mva
        return line.r_ohm / base_ohm, line.x_ohm / base_ohm, line.b_siemens * base_ohm


@st.composite
def grids(draw):
    numbers = draw(st.lists(st.integers(1, 999_997), min_size=2, max_size=5, unique=True))
    level = draw(st.sampled_from([(69,), (115, 110), (230, 220), (400, 380), (765,)]))
    lines = []
    for _ in range(draw(st.integers(1, 6))):
        near, far = draw(st.permutations(numbers))[:2]
        km = draw(st.floats(20, 300))
        circuit = 1 + sum({line.near, line.far} == {near, far} for line in lines)
        values = km * draw(st.floats(0.01, 0.1)), km * 0.35, km * draw(st.sampled_from([0, 4e-6]))
        lines.append(Line(near, far, circuit, *values, draw(st.booleans())))
    return Grid(
        draw(st.sampled_from([100, 100, 1, 10, 250.5, 1000])),
        {number: draw(st.sampled_from(level)) for number in numbers},
        dict(zip(numbers, draw(st.permutations(NAMES)), strict=False)),
        lines,
    )


def raw_record(random, fields):
    """`fields` has each value with its default. Commas allow any default to be left out."""
    cells = [
        "" if value == default and random.random() < 0.5 else value for value, default in fields
    ]
    while cells and cells[-1] == "":
        cells.pop()
    separator = random.choice([",", " , "] + [" ", "\t"] * ("" not in cells))
    written = []
    for cell in cells:
        if isinstance(cell, str) and cell:
            mark = random.choice(["'", '"'] + [""] * cell.isalnum())
            cell = f"{mark}{cell}{' ' * bool(mark)}{mark}"
        written.append(
            random.choice([f"{cell!r}", f"{cell:.12E}"]) if type(cell) is float else str(cell)
        )
    return "  " + separator.join(written) + random.choice(["", " / it's 1, 2", "/* [0] */"])


def as_raw(grid, random):
    version = random.randint(29, 35)

    def section(records):
        rows = [raw_record(random, fields) for fields in records]
        return [*random.choice([[], ["@! I, 'J'"], [""]]), *rows, random.choice(["0", " 0 / END"])]

    head = [(random.randint(0, 1), None), (grid.base_mva, 100), (version, min(version, 30))]
    rows = [raw_record(random, head), "0 / a title", ""]
    if version >= 34:
        rows += random.choice(
            [[], ["0"], ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"]]
        )
    rows += section(
        [(n, None), (grid.names[n], None), (kv, None), (1, 1)] for n, kv in grid.base_kv.items()
    )
    first = next(iter(grid.base_kv))
    rows += section([[(first, None), ("1", "1"), (1, 1), (1, 1), (1, 1), (50.0, 0)]])
    rows += section([]) * (version >= 31)
    rows += section([[(first, None), ("1", "1"), (50.0, 0)]] * random.randint(0, 1))
    ratings = [(500.0, 0)] * 3 if version < 34 else [("A LINE", "A LINE"), *[(0, 0)] * 12]
    branches = []
    for line in grid.lines:
        r, x, b = grid.per_unit(line)
        keys = [
            (line.near, None),
            (line.far * random.choice([1, -1]), None),
            (str(line.circuit), "1"),
        ]
        shunts = [(0, 0)] * 4
        branches.append(
            [*keys, (r, None), (x, None), (b, 0), *ratings, *shunts, (int(line.in_service), 1)]
        )
    return "\n".join([*rows, *section(branches), *random.choice([[], ["Q"], ["0"] * 20])])


def as_rawx(grid, random):
    fields = ["ibus", "jbus", "ckt", "rpu", "xpu", "bpu", "stat"]
    lines = [
        [line.near, line.far, f"{line.circuit} ", *grid.per_unit(line), int(line.in_service)]
        for line in grid.lines
    ]
    for row in (row for row in lines if random.random() < 0.5):
        row[5:] = [row[5] or None] + [0] * (not row[6])
    buses = [[number, grid.names[number], kv] for number, kv in grid.base_kv.items()]
    tables = {
        "caseid": {"fields": ["ic", "sbase"], "data": [0, grid.base_mva]},
        "bus": {"fields": ["ibus", "name", "baskv"], "data": buses},
        "acline": {"fields": fields, "data": lines},
    }
    return json.dumps({"network": tables})


def as_matpower(grid, random):
    owner = random.choice(["mpc", "grid"])
    all_in_service = all(line.in_service for line in grid.lines)
    width = random.choice([11, 13] + [5] * all_in_service)

    def table(key, rows):
        separators = [" ", "\t", ", ", " ... it's long\n "]
        ends = [";", "\n", "; % 1 2 3 ];\n", ";\n%{\n1 2 3;\n%}\n"]
        body = (random.choice(separators).join(map(repr, r)) + random.choice(ends) for r in rows)
        return f"{owner}.{key} = [\n{''.join(body)}];"

    buses = [
        [number, 1, 5, 0, 0, 0, 1, 1, 0, kv, 1, 1.1, 0.9] for number, kv in grid.base_kv.items()
    ]
    branches = [
        [line.near, line.far, *grid.per_unit(line), 0, 0, 0, 0, 0, int(line.in_service), -360, 360]
        for line in grid.lines
    ]
    names = "; ".join("'" + name.replace("'", "''") + "'" for name in grid.names.values())
    older = f"{owner}.branch = [{' '.join(map(str, branches[0][:2]))} 9 9 9];"
    parts = [
        f"{owner}.baseMVA = {grid.base_mva};",
        table("bus", buses),
        table("branch", [row[:width] for row in branches]),
        f"{owner}.bus_name = {{{names}}};",
        random.choice([f"% {older}", f"%{{\n%{{\n%}}\n{older}\n%}}", f"old_{older}"]),
    ]
    random.shuffle(parts)
    return "\n".join([f"function {owner} = case_of_ours", *parts])


def as_table(grid, random):
    """The text, and its `[model]` table."""
    series, shunt = (
        random.choice(["ohm", "ohm/km", "pu", "percent"]),
        random.choice(["S", "uS", "uS/km", "pu", "percent", "Mvar"]),
    )
    separator, mark = random.choice([(",", "."), (";", ","), ("\t", "."), (",", ",")])
    rows = [["A", "Z", "No", "U", "Gone", "Length", "R", "X", "Y"]]
    for line in grid.lines:
        r_pu, x_pu, b_pu = grid.per_unit(line)
        r, x = (
            {"ohm": ohm, "ohm/km": ohm / 80, "pu": pu, "percent": 100 * pu}[series]
            for ohm, pu in ((line.r_ohm, r_pu), (line.x_ohm, x_pu))
        )
        us = line.b_siemens * 1e6
        b = {
            "S": us / 1e6,
            "uS": us,
            "uS/km": us / 80,
            "pu": b_pu,
            "percent": 100 * b_pu,
            "Mvar": b_pu * grid.base_mva,
        }[shunt]
        numbers = (f"{number:.12e}".replace(".", mark) for number in (r, x, b))
        gone = "" if line.in_service else "2020-01-31"
        rows.append(
            [line.near, line.far, line.circuit, grid.base_kv[line.near], gone, 80, *numbers]
        )
    text, quoting = io.StringIO(), random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(rows)
    base = "" if grid.base_mva == 100 else f", base_mva = {grid.base_mva}"
    return (
        text.getvalue(),
        f"""[columns]
        from = "A"
        to = "z"
        circuit = "No"
        nominal_kv = "U"
        retired = "Gone"
        length_km = "Length"
        r = {{ column = "R", unit = "{series}"{base} }}
        x = {{ column = "X", unit = "{series}"{base} }}
        b = {{ column = "Y", unit = "{shunt}"{base} }}""",
    )


def read_back(name, text, options=""):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(text.encode())
        model = read_model(path, ModelConfig.model_validate(tomllib.loads(options)))
    return model.base_mva, {b.id: b for b in model.branches if b.sections == 1}


def assert_same(grid, base_mva, branches):
    assert (base_mva, len(branches)) == (grid.base_mva, len(grid.lines))
    for line in grid.lines:
        branch = branches[f"{line.near}-{line.far}-{line.circuit}"]
        assert branch.parameters == pytest.approx((line.r_ohm, line.x_ohm, line.b_siemens))
        assert branch.in_service == line.in_service
        assert branch.reversed().nominal_kv == grid.base_kv[line.near]


@pytest.mark.parametrize(
    ("name", "write"), [("a.raw", as_raw), ("a.rawx", as_rawx), ("a.m", as_matpower)]
)
@QUICK
@given(grid=grids(), random=st.randoms(use_true_random=True))
def test_a_case_reads_back_the_same(name, write, grid, random):
    base_mva, branches = read_back(name, write(grid, random))
    assert_same(grid, base_mva, branches)
    for bus in (bus for branch in branches.values() for bus in branch.buses):
        assert bus.names == (grid.names[int(bus.id)],)


@QUICK
@given(grid=grids(), random=st.randoms(use_true_random=True))
def test_a_table_reads_back_the_same(grid, random):
    assert_same(grid, *read_back("a.csv", *as_table(grid, random)))
