"""Models with what public case files and bug reports have shown, through the command."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

from tests.cli.conftest import tlpe  # noqa: F401

PLAIN = {"r_ohm": 5.29, "x_ohm": 42.32, "b_siemens": 283.55e-6}
ON_230_KV = {"r_ohm": 1.058, "x_ohm": 10.58, "b_siemens": 75.61e-6, "nominal_kv": 230}
JOINED = "101-150-1 + 150-102-1"
LINE = """[[lines]]
name = "ALDER - BIRCH"
from = { voltage = "ALDER/V1", current = "ALDER/I1" }
to = { voltage = "BIRCH/V1", current = "BIRCH/I1" }
"""
CONDUCTOR = "101,150,1,.01,.08,.15"
CAPACITOR, BYPASS = "150,102,1,0,-.03", "150,102,BP,0,.0001"


@pytest.fixture
def matched(tlpe):  # noqa: F811
    """The line as the command leaves it, and what it printed."""

    def run(model, config=None):
        Path("tlpe.toml").write_text(config.read_text() if config else LINE)
        printed = tlpe("model", model)
        return tomllib.loads(Path("tlpe.toml").read_text())["lines"][0], printed

    return run


def raw(*branches, buses=(), loads=(), shunts=(), later=()):
    own = ["101,'ALDER',230", "102,'BIRCH',230", "150,'MID',230", *buses]
    sections = [*own, "0", *loads, "0", *shunts, "0", "0", *branches, "0", *later]
    Path("a.raw").write_text("\n".join(["0,100,33", "", "", *sections, "Q"]))
    return "a.raw"


def off(branch):
    return branch + "," * (13 - branch.count(",")) + "0"


@pytest.mark.parametrize(
    ("model", "key", "values"),
    [
        ("cgmes_subfolders/model", "ab", {"r_ohm": 3, "x_ohm": 30, "b_siemens": 400e-6}),
        ("matpower_block_comment/grid.m", "101-102-1", PLAIN),
        (
            "out_of_service_branch/grid.raw",
            JOINED,
            {"r_ohm": 4.215, "x_ohm": 47.51, "b_siemens": 340.6e-6},
        ),
        ("raw_change_case_flag/grid.raw", "101-102-1", PLAIN),
        ("raw_double_quoted_names/grid.raw", "101-102-1", PLAIN),
        ("raw_odd_transformer/grid.raw", "101-102-1", PLAIN),
        ("raw_version_29/grid.raw", "101-102-1", PLAIN),
        ("raw_version_34/grid.raw", "101-102-1", PLAIN),
        ("section_bus_with_reactor/grid.raw", JOINED, PLAIN | {"series_capacitor_ohm": 15.87}),
        ("two_base_voltages/grid.raw", "101-102-1", ON_230_KV),
        ("two_base_voltages/grid.m", "101-102-1", ON_230_KV),
    ],
)
def test_each_reported_model_gives_its_expected_values(
    matched, third_party_data, model, key, values
):
    path = third_party_data / "models" / model
    line, printed = matched(path, path.with_name("tlpe.toml"))
    assert (line["branch"]["id"], "doubt" in line["branch"]) == (key, False)
    assert {name: line[name] for name in values} == pytest.approx(values, rel=1e-3)
    assert line["to"].get("reactor_mvar") == (5 if "reactor" in model else None)
    assert ("bases of 230 and 220 kV" in printed) == ("two_base" in model)


@pytest.mark.parametrize(
    ("branches", "capacitor_ohm", "note"),
    [
        ([CAPACITOR, off(BYPASS)], 15.87, None),
        ([CAPACITOR, BYPASS], 15.87, "the model has its series capacitor bypassed"),
        ([off(CAPACITOR), BYPASS], None, "a series capacitor of 15.87 ohm is out of service"),
        ([CAPACITOR, off("101,102,1,0,.0001"), off("150,102,2,.01,.1,.1")], 15.87, None),
    ],
)
def test_a_bypass_is_neither_the_line_nor_in_its_way(matched, branches, capacitor_ohm, note):
    line, _ = matched(raw(CONDUCTOR, *branches))
    assert {key: line[key] for key in PLAIN} == pytest.approx(PLAIN, rel=2e-3)
    assert (line.get("series_capacitor_ohm"), line["branch"].get("note")) == (capacitor_ohm, note)
    assert "doubt" not in line["branch"]


@pytest.mark.parametrize(
    ("branches", "buses", "doubt"),
    [
        ([off("101,102,1,.01,.08,.15")], [], "out of service"),
        ([CONDUCTOR, off("150,102,1,.01,.08,.15")], [], "out of service"),
        (["101,102,1,.01,.08,.15", off("101,102,2,.01,.06,.15")], [], "could as well be"),
        (["101,102,1,0,.0001"], [], "as a switch"),
        (["101,102,1,.01,.08,-.15"], [], "b is negative"),
        (["101,102,1,.01,9999,0"], [], "no line has an x"),
        (["101,102,1,.01,.08,.15", "102,101,1,.01,.06,.15"], [], "lists it twice"),
        (["101,102,1,.01,.08,.15"], ["101,'ALDER',115"], "two buses with the number 101"),
    ],
)
def test_values_that_may_not_be_the_lines_are_not_taken(matched, branches, buses, doubt):
    line, _ = matched(raw(*branches, buses=buses))
    assert doubt in line["branch"]["doubt"]
    assert "x_ohm" not in line


def test_a_repeated_record_counts_once_and_an_omitted_r_is_not_zero(matched):
    line, printed = matched(raw("101,102,,,.08", "'BIRCH  230.00','ALDER  230',,,8D-2"))
    assert (line["x_ohm"], line["b_siemens"], "r_ohm" in line) == (42.32, 0, False)
    assert "gives no r_ohm" in printed


@pytest.mark.parametrize(
    "equipment",
    [
        {"loads": ["150,1,1,1,1,20"]},
        {"shunts": ["150,1,1,0,30"]},
        {"buses": ["9,'LV',69"], "later": ["150,9,0", "0,.1", "1", "1", "0"]},
    ],
)
def test_the_bus_that_keeps_sections_apart_is_named(matched, equipment):
    line, printed = matched(raw(CONDUCTOR, CAPACITOR, **equipment))
    assert "branch" not in line
    assert "only through bus 150 MID" in printed


def test_a_switched_reactor_between_sections_counts_at_its_rating(matched):
    later = [*["0"] * 11, "150,1,0,1,1.05,.95,0,100,' ',0,2,-25", "0"]
    line, _ = matched(raw(CONDUCTOR, CAPACITOR, loads=["150,1,0,1,1,20"], later=later))
    assert line["to"]["reactor_mvar"] == 50


@pytest.fixture
def cgmes(third_party_data, tlpe):  # noqa: F811
    """Gives a copy of a small model, with one piece of its equipment profile replaced."""

    def copy(old="", new=""):
        source = third_party_data / "models" / "cgmes_subfolders" / "model"
        for file in source.rglob("*.xml"):
            Path("model").mkdir(exist_ok=True)
            text = file.read_text()
            Path("model", file.name).write_text(
                re.sub(old, new, text) if "grid_EQ" in file.name else text
            )
        Path("tlpe.toml").write_text(LINE)
        return "model"

    return copy


def test_cgmes_is_read_beside_its_own_archive_and_says_what_it_left_out(matched, cgmes):
    folder = cgmes("<cim:ACLineSegment.x>20<[^>]*>", "")
    shutil.move(shutil.make_archive("packed", "zip", folder), folder)
    Path(folder, "manifest.xml").write_text("<files/>")
    line, printed = matched(folder)
    assert line["x_ohm"] == 30
    assert "lines that lack a value, a terminal or a node (1)" in printed


def test_cgmes_says_how_many_tie_lines_it_leaves_out(matched, cgmes):
    topology = Path(cgmes(), "grid_TP.xml")
    topology.write_text(re.sub("(_bc-t2.*)_tn-CEDAR", r"\1_tn-X", topology.read_text()))
    assert "tie lines that end at a boundary point (1)" in matched("model")[1]


def test_a_cgmes_line_that_its_state_profile_disconnects_is_in_doubt(matched, cgmes):
    head = Path(cgmes(), "grid_TP.xml").read_text().partition("<cim:TopologicalNode ")[0]
    state = "<cim:ACDCTerminal.connected>false</cim:ACDCTerminal.connected>"
    Path("model/grid_SSH.xml").write_text(
        head.replace("Topology/4", "SteadyStateHypothesis/1").replace('uuid:tp"', 'uuid:ssh"')
        + f'<cim:Terminal rdf:about="#_ab-t1">{state}</cim:Terminal></rdf:RDF>'
    )
    assert "out of service" in matched("model/grid_EQ.xml")[0]["branch"]["doubt"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">30<", ">30,5<", "grid_EQ.xml, line 18: cim:ACLineSegment.x is '30,5'"),
        ('ID="_bc"', 'ID="_ab"', "line 21: the branch ab is also defined at .*line 18"),
        ("</rdf:RDF>", "", "line 25: the XML is damaged"),
    ],
)
def test_a_cgmes_refusal_names_the_line(tlpe, cgmes, old, new, cause):  # noqa: F811
    assert re.search(cause, tlpe("model", cgmes(old, new), status=2))
