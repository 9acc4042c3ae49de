import sys
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from pypower.api import case118

from tests.network_model import model_files
from tlpe_adapters.errors import InputError
from tlpe_stream.network_model import files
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


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.raw", b"time,v\n1,2\n", "does not begin like a PSS/E case"),
        ("a.raw", b"0, 100.0, 30, 0, 0, 60\n\n\n", "version 30"),
        ("a.raw", b"0, 100.0, 33, 0, 0, 60\n\n\n1,'A',138\n0\n", "ends before its branch data"),
        ("a.rawx", b"[]", "does not begin like a PSS/E case"),
        ("a.mat", np.random.default_rng(0).bytes(300), "no MATPOWER case"),
        ("a.m", b"mpc.branch(:, 3) = mpc.branch(:, 3) / 2;", "by calculation"),
        ("a.zip", b"PK", "damaged"),
        ("a.xml", b"<a/>", "cannot be read as a network model"),
        ("a.sav", b"", "not named like a network model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_model_is_refused_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_model(tmp_path / name)


def test_a_zip_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a_EQ.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read_model(tmp_path / "a.zip")


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match="`model` extra"):
        read_model(model_files.write_raw(tmp_path / "a.raw"))
