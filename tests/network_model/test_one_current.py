"""Lines with a current at one end only, from the proposal to the verdict."""

import csv
import json
import re
import tomllib
from pathlib import Path

import pytest

from tests.cli.conftest import tlpe  # noqa: F401
from tests.discovery.grids import Grid
from tests.network_model.test_tables import HEADINGS, ONS_COLUMNS
from tlpe_adapters.recordings.frames import write_frames
from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.survey import Survey
from tools.studies import unmetered

STATIONS = ("ALDER", "BIRCH", "CEDAR", "MAPLE")
R_OHM, X_OHM = 4, 45


def grid_with(*currents):
    """Each current is its station, the far one, its name and a gain."""
    grid = Grid(3, buses=len(STATIONS), frames=900, swing=3)
    for station, voltage in zip(STATIONS, grid.voltages, strict=True):
        grid.measure(station, "V", voltage)
    for near, far, name, gain in currents:
        current, _ = grid.currents(STATIONS.index(near), STATIONS.index(far), length=1)
        grid.measure(near, name, gain * current)
    return grid


def estimate_of(unmetered_end, gain=1):
    metered = {"voltage": "ALDER/V", "current": "ALDER/I"}
    ends = {"from": metered, "to": metered, unmetered_end: {"voltage": "BIRCH/V"}}
    line = LineConfig.model_validate({"name": "line", **ends})
    (survey,) = Survey([line], [grid_with(("ALDER", "BIRCH", "I", gain)).batch()]).lines
    return survey.estimate("egle", "both")


@pytest.mark.parametrize("unmetered_end", ["from", "to"])
def test_one_current_gives_r_and_x_but_no_b(unmetered_end):
    best = estimate_of(unmetered_end).best
    assert R_OHM in best.r_ohm
    assert X_OHM in best.x_ohm
    assert best.x_ohm.half_width < 0.05 * X_OHM
    assert not (best.b_siemens.value > 0 or best.charging_siemens.value > 0)


def test_a_reversed_current_gives_no_estimate_and_is_named():
    (fault,) = estimate_of("to", gain=-1).findings
    assert (fault.quantity, fault.end) == ("current", "from")


@pytest.mark.parametrize("seed", [1, 4])
def test_a_step_in_either_vt_is_reported(seed):
    assert unmetered.step(seed) in ("right", "end not named")


def test_the_model_proposes_lines_and_a_disagreement_may_be_the_channels(tlpe):  # noqa: F811
    grid = grid_with(
        ("ALDER", "BIRCH", "I BIRCH", 1),
        ("CEDAR", "MAPLE", "I MAPLE", 2),  # the wrong CT ratio
        ("ALDER", "MAPLE", "I CEDAR", 1),  # the model has no such branch
    )
    write_frames(Path("grid.c37"), [grid.batch()])
    rows = (f"{ends},345,{R_OHM},{X_OHM},560" for ends in ("Alder,Birch", "Maple,Cedar"))
    Path("model.csv").write_text("\n".join([HEADINGS, *rows]))
    (config := Path("tlpe.toml")).write_text("")

    assert "Matched: 2." in tlpe("model", "model.csv", "grid.c37")
    text = config.read_text()
    assert [(t["from"]["current"], t["to"], t["x_ohm"]) for t in tomllib.loads(text)["lines"]] == [
        ("ALDER/I BIRCH", {"voltage": "BIRCH/V"}, X_OHM),
        ("CEDAR/I MAPLE", {"voltage": "MAPLE/V"}, X_OHM),
    ]
    printed = tlpe("estimate", "grid.c37", "-c", config, "--json", "--corrected", "corrected.csv")
    (finding,) = json.loads(printed)["findings"]
    assert (finding["severity"], finding["line"]) == ("note", "CEDAR - I MAPLE")
    assert "the database or the channel" in finding["message"]
    assert len(Path("corrected.csv").read_text().splitlines()) == 1

    first, last = text.index("[[lines]]"), text.index("[model")
    second = text.index("[[lines]]", first + 1)
    text = text[:second] + re.sub("(?m)^(?=.)", "# ", text[second:last]) + text[last:]
    config.write_text(text)
    tlpe("model", "model.csv", "grid.c37")
    assert config.read_text() == text


def test_four_real_lines_agree_with_the_operators_table(tlpe, third_party_data):  # noqa: F811
    table, folder = third_party_data / "ons" / "lines.csv", third_party_data / "ons" / "more-2022"
    files = [file for file in folder.iterdir() if re.search("JAURU|ITA - |CAXIAS", file.name)]
    tlpe("inspect", *files, "--draft", "tlpe.toml")
    Path("tlpe.toml").write_text(f"{Path('tlpe.toml').read_text()}\n{ONS_COLUMNS}")
    tlpe("model", table, *files)
    found = json.loads(tlpe("estimate", *files, "-c", "tlpe.toml", "--json"))["lines"]

    with table.open(encoding="utf-8") as file:
        rows = {row["cod_equipamento"]: row for row in csv.DictReader(file, delimiter=";")}
    lines = {line["name"]: line for line in tomllib.loads(Path("tlpe.toml").read_text())["lines"]}
    assert len(found) == 4
    for each in found:
        row = rows[lines[each["line"]]["branch"]["id"]]
        ohm = float(row["val_niveltensao_kv"]) ** 2 / 1e4
        r, x = each["r_ohm"], each["x_ohm"]
        assert r["value"] == pytest.approx(float(row["val_resistencia"]) * ohm, rel=0.2)
        assert x["value"] == pytest.approx(float(row["val_reatancia"]) * ohm, rel=0.04)
        assert x["high"] < 1.05 * x["value"]
