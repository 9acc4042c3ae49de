"""From a recording of 30 lines of the 118-bus case to the branches that a model has wrong."""

import csv
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pypower.api import case118, ppoption, runpf

from tests.cli.conftest import tlpe  # noqa: F401
from tests.discovery.grids import Grid
from tests.network_model import model_files
from tlpe_adapters.recordings.frames import write_frames

LINES = list(model_files.lines_of(case118()))[:30]
# By row: the column of MATPOWER's branch table, and what the model's value is multiplied by.
ERRORS = {6: (3, 1.2), 8: (4, 0.7), 30: (3, 0.8)}
WORST_FIRST = ["9-10-1", "23-25-1", "8-9-1"]
REACTORS_PU = {6: (-0.5, -0.2)}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    case, grid = case118(), Grid(0, buses=0, frames=600)
    solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"]
    load, rotation = 1 + 0.05 * grid.wander(), 3 * grid.wander()
    for pu, angle_deg, kv in solved[:, [7, 8, 9]]:
        angle = np.radians(angle_deg) * load + 0.001 * grid.wander() + rotation
        grid.voltages.append(pu * kv * 1e3 / np.sqrt(3) * np.exp(1j * angle))
    for row, near, far, _ in LINES:
        r, x, b = model_files.in_ohms(case, row)
        near_pu, far_pu = REACTORS_PU.get(row, (0, 0))
        for bus, other, shunt_pu in ((near, far, near_pu), (far, near, far_pu)):
            here, there = grid.voltages[bus - 1], grid.voltages[other - 1]
            shunt = 1j * (b / 2 + shunt_pu * 100 / solved[bus - 1, 9] ** 2)
            station = model_files.bus_name(bus).title()
            if station not in grid.stations:
                grid.measure(station, "V", here)
            current = (here - there) / complex(r, x) + shunt * here
            grid.measure(station, f"I{len(grid.stations[station])}", current)
    path = tmp_path_factory.mktemp("recording") / "grid.c37"
    write_frames(path, [grid.batch()])
    return path


@pytest.mark.parametrize(
    ("write", "name"), [(model_files.write_raw, "grid.raw"), (model_files.write_cgmes, "grid.zip")]
)
def test_three_commands_list_just_the_three_wrong_branches(tlpe, recording, write, name):  # noqa: F811
    wrong = case118()
    for row, (column, factor) in ERRORS.items():
        wrong["branch"][row, column] *= factor
    model = write(Path(name), wrong, REACTORS_PU)
    is_raw = name.endswith(".raw")

    tlpe("inspect", recording, "--draft", "tlpe.toml")
    assert "Matched: 30. Uncertain: 0." in tlpe("model", model, *[recording] * is_raw)
    tlpe("estimate", recording, "-c", "tlpe.toml", "--report", "r.html", "--corrected", "c.csv")

    page = Path("r.html").read_text()
    listed = page.split('id="model"')[1].split("</section>")[0]
    assert "3 of 30" in page
    assert re.findall(r"\d+-\d+-1", listed) == WORST_FIRST
    rows = list(csv.DictReader(Path("c.csv").read_text().splitlines()))
    assert [row["id"].removeprefix("L-") for row in rows] == WORST_FIRST
    assert [row["corrected"] for row in rows] == ["b", "x", "x"]
    truths = case118()["branch"][[8, 30, 6]]
    if not is_raw:  # the conversion to CGMES adds the line shunts into the charging
        truths[2, 4] += sum(REACTORS_PU[6])
    for row, true in zip(rows, truths, strict=True):
        assert [float(row[f"{symbol}_pu"]) for symbol in "rxb"] == pytest.approx(
            true[2:5], rel=0.05
        )
    lines = tomllib.loads(Path("tlpe.toml").read_text())["lines"]
    reactors = [
        end["reactor_mvar"]
        for line in lines
        for end in (line["from"], line["to"])
        if "reactor_mvar" in end
    ]
    assert reactors == ([50, 20] if is_raw else [])
