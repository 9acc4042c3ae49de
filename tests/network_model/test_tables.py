"""Plain tables of branches, from their headings to the configuration."""

import csv
import math
import re
import tomllib
from pathlib import Path

import openpyxl
import pytest

from tests.cli.conftest import tlpe  # noqa: F401
from tlpe_adapters.errors import InputError
from tlpe_stream.config import LineConfig, ModelConfig
from tlpe_stream.network_model.candidates import MeasuredLine
from tlpe_stream.network_model.matching import match_lines
from tlpe_stream.network_model.reading import read_model

LINE = """[[lines]]
name = "ALDER - BIRCH C1"
from = { voltage = "ALDER/V1", current = "ALDER/I1" }
to = { voltage = "BIRCH/V1", current = "BIRCH/I1" }
"""
HEADINGS = "From,To,kV,R (ohm),X (ohm),B (uS)"
ROW = "Alder,Birch,230,5.29,42.32,283.5"
VALUES = pytest.approx((5.29, 42.32, 283.5e-6), rel=1e-3)
ONS_COLUMNS = """[model.columns]
id = "cod_equipamento"
name = "nom_linhadetransmissao"
from = "nom_subestacao_de"
to = "nom_subestacao_para"
nominal_kv = "val_niveltensao_kv"
retired = "dat_desativacao"
r = { column = "val_resistencia", unit = "percent" }
x = { column = "val_reatancia", unit = "percent" }
b = { column = "val_shunt", unit = "Mvar" }
"""


def options(text):
    return ModelConfig.model_validate(tomllib.loads(text).get("model", {}))


@pytest.fixture
def read(tmp_path):
    def read(*rows, settings=""):
        (tmp_path / "a.csv").write_text("\n".join(rows), encoding="utf-8")
        return read_model(tmp_path / "a.csv", options(settings))

    return read


@pytest.fixture
def run(tlpe):  # noqa: F811
    """What the command prints, and the line as it leaves it."""

    def run(*rows, status=0):
        Path("a.csv").write_text("\n".join(rows))
        printed = tlpe("model", "a.csv", status=status)
        return printed, tomllib.loads(Path("tlpe.toml").read_text())["lines"][0]

    Path("tlpe.toml").write_text(LINE)
    return run


@pytest.mark.parametrize(
    "table",
    [
        f"{HEADINGS}\n{ROW}",
        f"Our lines, 2025\n\n{HEADINGS}\n,,,,,\n{ROW}\n{HEADINGS}\nEnd of list",
        f"From,To,Voltage,R,X,B\n,,kV,Ω,Ω,µS\n{ROW}",
        "From Bus Number,From Bus Name,To Bus Number,To Bus Name,Id,Base kV,Line R (pu),"
        "Line X (pu),Charging B (pu),RATE A\n101,Alder,102,Birch,1,230,0.01,0.08,0.15,500",
        "Substation A,Substation B,Un [kV],R1 [%],X1 [%],Qc [Mvar]\nAlder,Birch,230 kV,1,8,15",
        "On a base of 1000 MVA\nfrom_bus,to_bus,kv,r_pu,x_pu,b_pu\nAlder,Birch,230,.1,.8,.015",
        "Von;Nach;Nennspannung;Länge [km];R' [Ohm/km];X' [Ohm/km];B' [µS/km]\n"
        "Alder;Birch;230;100,0;0,0529;0,4232;2,835",
        "Subestación de origen|Subestación de destino|Tensión|Resistencia (ohm)|Reactancia (ohm)|"
        "Susceptancia (S)\nAlder|Birch|230|5.29|42.32|2.835e-4",
        "Poste origine\tPoste extrémité\tTension\tRésistance (Ω)\tRéactance (Ω)\tSusceptance (µS)\n"
        "Alder\tBirch\t230\t5,29\t42,32\t283,5",
        f'Начало,Конец,Напряжение,"R, Ом","X, Ом","B, мкСм"\n{ROW}',
    ],
)
def test_headings_that_state_their_units_need_no_columns(read, table):
    (branch,) = read(table).branches
    assert branch.parameters == VALUES
    assert ([bus.id for bus in branch.buses], branch.flaw) == (["Alder", "Birch"], "")


@pytest.mark.parametrize("heading", ["B", "B (mS)", "B (uS/mile)", "B/2 (uS)", "C (nF)"])
def test_a_unit_that_is_not_known_is_asked_for(read, heading):
    with pytest.raises(InputError, match=r'b = \{column = ".*", unit = "\?"\}'):
        read(HEADINGS.replace("B (uS)", heading), ROW)


def test_an_accent_is_the_same_however_it_is_stored(read):
    branches = read(HEADINGS, ROW.replace("e", "\u00e9"), ROW.replace("e", "e\u0301")).branches
    assert branches[0].buses == branches[1].buses


def test_the_draft_serves_once_its_units_are_filled_in(run):
    rows = ("From,To,kV,Length,R,X,B,R0,X0,B0", "Alder,Birch,230,100,1,8,15,5,24,9")
    printed, _ = run(*rows, status=2)
    assert re.search('"X", unit = "\\?".*look like percent\n', printed)
    assert Path("tlpe.toml").read_text() == LINE

    draft = printed[printed.index("[model.columns]") :].replace("?", "percent")
    Path("tlpe.toml").write_text(LINE + draft)
    _, line = run(*rows)
    assert (line["r_ohm"], line["x_ohm"], line["b_siemens"]) == VALUES
    zero = (line["r0_ohm"], line["x0_ohm"], line["b0_siemens"])
    assert zero == pytest.approx((26.45, 126.96, 9 / 230**2))


def test_a_whole_draft_is_saved_and_an_empty_cell_gives_no_value(run):
    for _ in range(2):
        printed, line = run(HEADINGS, "Alder,Birch,230,5.29,42.32,", "Alder,,230,1,9,50")
    assert "gives no b_siemens" in printed
    assert "rows without two stations (1)" in printed
    assert (line["x_ohm"], "b_siemens" in line) == (42.32, False)
    assert options(Path("tlpe.toml").read_text()).columns.b.unit == "uS"


def test_a_retired_row_gives_values_only_once_its_doubt_is_removed(run):
    live = (f"{HEADINGS},Circuit,Retired", f"{ROW},1,", "Alder,Birch,230,4,30,300,2,")
    assert "doubt" not in run(*live)[1]["branch"]

    retired = (live[0], "Alder,Birch,230,5,50,283.5,1,2024-01-31", live[2])
    _, line = run(*retired)
    assert (line["branch"]["doubt"], line["x_ohm"]) == ("the model has it out of service", 42.32)

    Path("tlpe.toml").write_text(re.sub(', doubt = "[^"]*"', "", Path("tlpe.toml").read_text()))
    _, line = run(*retired)
    assert ("doubt" in line["branch"], line["x_ohm"]) == (False, 50)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        (["Alder,Birch,230,5.29,42.32,-283.5,1"], "b is negative"),
        (["Alder,Birch,230,5.29,42.32,0.0002835,1"], "no line has a b"),
        (["Alder,Birch,230,42.32,5.29,283.5,1"], "too large for its x"),
        (["Alder,Birch,230,5.29,42.32,28E,1"], "line 2 has '28E' for `b`"),
        (["Alder,Birch,230,5,29,42.32,283.5,1"], "line 2 has 8 cells"),
        ([f"{ROW},1", "Birch,Alder,230,4,30,300,1"], "lists it twice"),
        ([f"{ROW},2"], "says circuit 1"),
    ],
)
def test_a_row_that_makes_no_sense_is_in_doubt(run, rows, doubt):
    _, line = run(f"{HEADINGS},Circuit", *rows, "Oak,Elm,230,4,30,300,1")
    assert doubt in line["branch"]["doubt"]
    assert "x_ohm" not in line


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        (["time,v", "1,2"], "", "no row of it looks like the headings"),
        ([HEADINGS, ROW], ONS_COLUMNS, "no column 'cod_equipamento', for `id`"),
        ([HEADINGS, f'"{ROW}', ROW, ROW], "", "line 2: a quotation mark"),
        ([HEADINGS, "Alder,Birch,230000,5,40,280"], "", "line 2 lacks a voltage in kV"),
        ([HEADINGS.replace("ohm", "pu"), ROW], "", "typical line would have"),
        ([HEADINGS, 'Alder,Birch,230,"5,290",42,283'], "", r"decimal_mark.*under \[model\]"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(read, rows, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(*rows, settings=settings)


def test_a_workbook_is_read_from_every_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for kv, r_ohm in ((230, 0.125), (400, "0,125")):
        sheet = book.create_sheet(f"{kv} kV")
        sheet.append(["From", "To", "kV", "R (ohm)", "X (ohm)", "B (S)"])
        sheet.append([101, 102, kv, r_ohm, 1.125, 7.654321e-6])
    book.save(tmp_path / "a.xlsx")
    branches = read_model(tmp_path / "a.xlsx").branches
    assert [(b.nominal_kv, *b.parameters) for b in branches] == [
        pytest.approx((kv, 0.125, 1.125, 7.654321e-6), rel=1e-9) for kv in (230, 400)
    ]
    assert len({branch.id for branch in branches}) == 2
    assert math.isnan(branches[0].zero_sequence.x_ohm)


def test_the_terminals_of_a_real_export_find_their_rows_in_the_operators_table(third_party_data):
    path = third_party_data / "ons" / "lines.csv"
    with path.open(encoding="utf-8") as file:
        rows = {row["cod_equipamento"]: row for row in csv.DictReader(file, delimiter=";")}
    names = [file.stem for file in (third_party_data / "ons" / "2022-01").glob("LT*")]
    ends = {
        name: {
            "from": {"voltage": f"{name}/V", "current": f"{name}/I"},
            "to": {"voltage": "far/V", "current": "far/I"},
            "nominal_kv": float(name.split()[1]),
        }
        for name in names
    }
    branches = read_model(path, options(ONS_COLUMNS)).branches
    # Both terminals of a line would compete for its row, so each direction is matched apart.
    parts = {name: re.fullmatch(r"LT (\d+) +(.*) - (.*) C(\w+)", name).groups() for name in names}
    sure = {}
    for is_forwards in (True, False):
        own = [name for name, part in parts.items() if (part[1] < part[2]) == is_forwards]
        lines = [MeasuredLine(LineConfig.model_validate({"name": n, **ends[n]})) for n in own]
        sure |= {n: m.branch for n, m in match_lines(lines, branches).items() if not m.doubt}

    assert len(sure) > 0.9 * len(names)
    for name, branch in sure.items():
        row, (kv, near, far, circuit) = rows[branch.id], parts[name]
        assert {row["nom_subestacao_de"], row["nom_subestacao_para"]} == {near, far}
        assert f" C {circuit} " in row["nom_linhadetransmissao"]
        assert (row["dat_desativacao"], branch.buses[0].id) == ("", near)
        x_ohm = float(row["val_reatancia"]) * float(kv) ** 2 / 1e4
        assert branch.parameters.x_ohm == pytest.approx(x_ohm)
