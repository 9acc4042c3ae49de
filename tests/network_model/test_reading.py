import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from pypower.api import case118
from scipy.io import savemat

from tests.network_model import model_files
from tlpe_adapters.errors import InputError
from tlpe_stream.config import ModelConfig
from tlpe_stream.network_model.reading import read_model

WRITERS = {
    "v33.raw": model_files.write_raw,
    "v35.RAW": lambda path, case: model_files.write_raw(path, case, version=35),
    "case.m": model_files.write_m,
    "case.mat": model_files.write_mat,
}


def branches_in(path):
    return {branch.id: branch for branch in read_model(path).branches}


@pytest.mark.parametrize(("name", "write"), WRITERS.items())
def test_every_line_is_read_in_ohms_under_the_models_own_key(tmp_path, name, write):
    case = case118()
    branches = branches_in(write(tmp_path / name, case))
    for row, near, far, circuit in model_files.lines_of(case):
        branch = branches[f"{near}-{far}-{circuit}"]
        assert branch.parameters == pytest.approx(model_files.in_ohms(case, row))
        assert branch.buses[1].names == (model_files.bus_name(far),)


@pytest.mark.parametrize("version", [33, 35])
def test_line_shunts_are_told_from_charging_on_the_files_own_base(tmp_path, version):
    case = case118() | {"baseMVA": 200.0}
    model = read_model(model_files.write_raw(tmp_path / "a.raw", case, {6: (-0.3, -0.2)}, version))
    (branch,) = (branch for branch in model.branches if branch.id == "8-9-1")
    assert model.base_mva == 200
    assert branch.reactors_mvar == pytest.approx((60, 40))
    assert branch.parameters == pytest.approx(model_files.in_ohms(case, 6))


def test_a_branch_with_its_metered_end_marked_is_read(tmp_path):
    path = model_files.write_raw(tmp_path / "a.raw")
    path.write_text(path.read_text().replace("\n8,9,", "\n8,-9,"))
    assert "8-9-1" in branches_in(path)


def test_sections_are_joined_and_a_negative_one_is_a_capacitor(tmp_path):
    case = case118()
    case["branch"][8, 2:5] = 0, -0.01, 0
    whole = branches_in(model_files.write_raw(tmp_path / "a.raw", case))["8-9-1 + 9-10-1"]
    assert whole.parameters == pytest.approx(model_files.in_ohms(case, 6))
    assert whole.series_capacitor_ohm == pytest.approx(0.01 * 345**2 / 100)


def test_cgmes_may_be_a_zip_a_folder_or_a_zip_of_zips(tmp_path):
    packed = model_files.write_cgmes(tmp_path / "a.zip")
    with zipfile.ZipFile(packed) as archive, zipfile.ZipFile(tmp_path / "b.zip", "w") as outer:
        archive.extractall(tmp_path / "folder")
        outer.write(packed, "inner/a.zip")
    for path in (packed, tmp_path / "folder", tmp_path / "b.zip", tmp_path / "folder" / "a_EQ.xml"):
        branch = branches_in(path)["L-8-9-1"]
        assert branch.parameters == pytest.approx(model_files.in_ohms(case118(), 6))


def test_a_reactor_is_a_lines_only_on_its_side_of_the_breaker(tmp_path):
    network = pypowsybl.network.create_empty()
    network.create_substations(id=["A", "B"])
    for name, reactor_behind in (("A", 1), ("B", 0)):  # node 0 is the busbar, and 1 the line's
        level = {"voltage_level_id": f"{name}400"}
        network.create_voltage_levels(
            id=f"{name}400", substation_id=name, topology_kind="NODE_BREAKER", nominal_v=400
        )
        network.create_busbar_sections(id=f"{name}-bar", node=0, **level)
        network.create_switches(id=f"{name}-Q1", kind="BREAKER", node1=0, node2=1, **level)
        network.create_switches(
            id=f"{name}-Q2", kind="BREAKER", node1=reactor_behind, node2=2, **level
        )
        shunt = {"name": "", "model_type": "LINEAR", "section_count": 1, "node": 2, **level}
        sections = {"g_per_section": 0.0, "b_per_section": -100 / 400**2, "max_section_count": 1}
        network.create_shunt_compensators(
            *(
                pd.DataFrame(table, pd.Index([f"{name}-R"], name="id"))
                for table in (shunt, sections)
            )
        )
    ends = {"voltage_level1_id": "A400", "node1": 1, "voltage_level2_id": "B400", "node2": 1}
    network.create_lines(id="L", r=3, x=30, b1=2e-4, b2=2e-4, g1=0, g2=0, **ends)
    network.save(tmp_path / "a.zip", format="CGMES")
    (branch,) = read_model(tmp_path / "a.zip").branches
    assert branch.reactors_mvar == pytest.approx((100, 0))
    assert branch.parameters == pytest.approx((3, 30, 4e-4))


RAW = b"0,100,33\n\n\n1,'A',138\n2,'B',138\n0\n0\n0\n0\n%s\n0\nQ"
SCRIPT = (
    b"mpc.baseMVA = 100;\nmpc.bus = [1 1 0 0 0 0 1 1 0 138\n2 1 0 0 0 0 1 1 0 138];\n"
    b"mpc.branch = [1 2 .01 .08 .02\n%s"
)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.raw", b"", "empty"),
        ("a.raw", b"time,v\n1,2\n", "line 1: this does not begin like a PSS/E case"),
        ("a.raw", b"0, 100.0 / PSS/E-26.2\n\n\n", "version 26"),
        ("a.raw", b"0, 100.0, 33\n\n\n1,'A',138\n0\n", "line 5: the file ends before its branch"),
        ("a.raw", RAW.replace(b"138", b"high", 1) % b"", "line 4: the bus's base kV is 'high'"),
        ("a.raw", RAW % b"1,2,1,.01,O.08", "line 10: X is 'O.08'"),
        ("a.raw", RAW % b"1,2,1,.01", "line 10: the branch has no X"),
        ("a.raw", RAW % b"1,2,1,0,.1,0,0,0,0,0,0,0,0,500", "line 10: the branch's status is '500'"),
        ("a.raw", RAW % b"1,3,1,.01,.08", "a bus that is not listed, from line 10"),
        ("a.rawx", b"[]", "does not begin like a PSS/E case"),
        ("a.rawx", b'{\n"network": {', "line 2: this is not JSON"),
        ("a.mat", np.random.default_rng(0).bytes(300), "no MATPOWER case"),
        ("a.m", SCRIPT % b"];\nmpc.branch(:, 3) = 0;", "line 6: it changes its own tables"),
        ("a.m", SCRIPT % b"] / 2;", "line 4: it changes its own tables"),
        ("a.m", SCRIPT % b"];\nmpc = rebuilt(mpc);", "line 6: it changes its own tables"),
        ("a.m", SCRIPT % b"];\nif new\n mpc.baseMVA = 10;\nend", "line 7: it changes"),
        ("a.m", SCRIPT % b"1 2 .08 .02];", "line 5: this row of `branch` has 4 columns"),
        ("a.m", SCRIPT % b"1 2 .01 x .02];", "line 5: column 4 holds no number"),
        ("a.m", SCRIPT % b"1 2", "line 4: the file ends within `branch`"),
        ("a.zip", b"PK", "damaged"),
        ("a.raw.gz", b"0,100", "damaged"),
        ("a.xml", b"<a/>", "cannot be read as a network model"),
        ("a.sav", b"", "not named like a network model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_model_is_refused_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_model(tmp_path / name)
    assert ("CGMES" in str(refusal.value)) == name.endswith((".xml", ".sav"))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_case_may_be_packed_in_any_way_but_must_be_the_only_one(tmp_path):
    case = RAW % b"1,2,1,.01,.08"
    (tmp_path / "a.raw.gz").write_bytes(gzip.compress(case))
    clutter = {"__MACOSX/._a.raw": "", "buses.csv": "", "notes.txt": "", "view.xml": "<a/>"}
    for path in (tmp_path / "a.raw.gz", zipped(tmp_path / "a.zip", {"x/a.RAW": case, **clutter})):
        assert branches_in(path)["1-2-1"].parameters.x_ohm == pytest.approx(0.08 * 138**2 / 100)
    with pytest.raises(InputError, match=r"holds 2 models, such as a\.raw, b\.raw"):
        read_model(zipped(tmp_path / "b.zip", {"a.raw": case, "b.raw": case}))


@pytest.mark.parametrize("name", ["a_EQ.xml", "a.raw", "a.csv", "a.raw.gz", "a.zip", "a.mat"])
def test_whatever_unpacks_past_the_limit_is_refused(tmp_path, name):
    content = b" " * 1_100_000
    if name == "a.mat":
        savemat(tmp_path / name, {"bus": np.zeros(200_000)}, do_compression=True)
        content = (tmp_path / name).read_bytes()
    elif name == "a.zip":
        content = zipped(tmp_path / name, {"a.m": content}).read_bytes()
    elif name == "a.raw.gz":
        content = gzip.compress(content)
    with pytest.raises(InputError, match="unpacks to over"):
        read_model(zipped(tmp_path / "outer.zip", {name: content}), ModelConfig(max_size_mb=1))


def test_only_cgmes_needs_the_extra_and_the_message_says_so(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert "8-9-1" in branches_in(model_files.write_raw(tmp_path / "a.raw"))
    with pytest.raises(InputError, match="`model` extra"):
        read_model(zipped(tmp_path / "a.zip", {"a_EQ.xml": "<a/>"}))
