"""The command, and that what it drafts can be used as it is."""

import json
import threading
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.adapters.recordings.tables import exports
from tests.discovery.grids import Grid
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.frames import write_frames
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app
from tlpe_stream.config import load_config
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios


def tlpe(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def reactances_by_draft(tmp_path, *paths):
    draft = tmp_path / "tlpe.toml"
    tlpe("inspect", *paths, "--draft", draft)
    assert "is valid" in tlpe("check", "-c", draft)
    lines = json.loads(tlpe("estimate", *paths, "-c", draft, "--json"))["lines"]
    return {line["line"]: line["x_ohm"]["value"] for line in lines}


def test_a_simulated_grid_of_thirty_terminals_gets_its_twelve_lines(tmp_path):
    single_ended = [f"line-{number}" for number in range(13, 19)]
    fleet = Fleet(varied_scenarios(18, Scenario()), streams=3, single_ended=single_ended)
    write_frames(tmp_path / "grid.c37", fleet.batches(120))
    found = json.loads(tlpe("inspect", tmp_path / "grid.c37", "--json"))

    def by_ends(lines):
        return {(line["from"]["current"], line["to"]["current"]) for line in lines}

    assert by_ends(found["lines"]) == by_ends(fleet.line_tables())
    assert sorted(found["unpaired"]) == [f"{name}-F/I" for name in single_ended]


def test_a_draft_copes_with_phases_polarity_repeated_names_and_hostile_text(tmp_path):
    grid = Grid(0, frames=600)
    near, far = grid.currents(0, 1, length=1.0)
    hostile = '[red]"\n#\x1b\\é'
    grid.measure_phases(hostile, "V", grid.voltages[0])
    grid.measure_phases(hostile, "I", -near)
    grid.measure("South", "V", grid.voltages[1])
    grid.measure("South", "I", far)
    grid.measure("SOUTH", "V", grid.voltages[2])
    grid.measure("SOUTH", "I", grid.currents(2, 3)[0])
    write_frames(tmp_path / "feed.c37", [grid.batch()])
    assert "\x1b" not in tlpe("inspect", tmp_path / "feed.c37")
    (x_ohm,) = reactances_by_draft(tmp_path, tmp_path / "feed.c37").values()
    assert x_ohm == pytest.approx(45, rel=0.1)


def test_exports_of_each_end_are_drafted_from_their_headings(tmp_path):
    headings = ["Timestamp", "Voltage Mag", "Voltage Angle", "Current Mag", "Current Angle"]
    rows = exports.plain_rows(cells=exports.polar_cells(radians=True, voltage_unit=1e3))[1:]
    north = exports.saved(tmp_path / "north.csv", [headings, *(row[:5] for row in rows)])
    south = exports.saved(tmp_path / "south.csv", [headings, *([r[0], *r[5:]] for r in rows)])
    expected = {"north - south": pytest.approx(exports.X_OHM, rel=0.01)}
    assert reactances_by_draft(tmp_path, north, south) == expected


def test_a_suggested_line_needs_only_its_comment_marks_removed(tmp_path):
    grid = Grid(0, frames=300, swing=0)
    grid.add_lines(both_ends=2, one_end=0)
    write_frames(tmp_path / "feed.c37", [grid.batch()])
    draft = tmp_path / "tlpe.toml"
    tlpe("inspect", tmp_path / "feed.c37", "--draft", draft)
    assert load_config(draft).lines == ()
    entries = [line[2:] for line in draft.read_text().splitlines() if " = " in line or "[[" in line]
    assert len(tomllib.loads("\n".join(entries))["lines"]) == 2
    with pytest.raises(InputError, match="exists already"):
        tlpe("inspect", tmp_path / "feed.c37", "--draft", draft)


def test_quality_is_counted(tmp_path):
    grid = Grid(0, frames=300)
    grid.measure_end(0, "I", grid.currents(0, 1)[0])
    batch = grid.batch()
    batch.stat[:30], batch.stat[30:45], batch.phasors[50:56, 1] = 0x8000, 0x2000, np.nan
    batch.stat[60:65], batch.time_quality[70:80] = 0x1000, 3  # sorted by arrival; within 100 ns
    write_frames(tmp_path / "feed.c37", [batch[:100], batch[160:]])
    (stream,) = json.loads(tlpe("inspect", tmp_path / "feed.c37", "--json"))["streams"]
    (station,) = stream["stations"]
    assert (stream["data_frames"], stream["absent_frames"]) == (240, 60)
    assert (station["invalid_frames"], station["unsynchronised_frames"]) == (30, 20)
    assert [phasor["missing_frames"] for phasor in station["phasors"]] == [0, 6]
    assert "20 % absent" in tlpe("inspect", tmp_path / "feed.c37")


def test_real_captures_are_listed_as_tshark_decodes_them(third_party_data):
    for capture in sorted((third_party_data / "c37118").glob("*.pcap")):
        expected = json.loads(capture.with_suffix(".expected.json").read_text())["streams"]
        found = {s["idcode"]: s for s in json.loads(tlpe("inspect", capture, "--json"))["streams"]}
        assert len(found) == len(expected)
        for stream in expected:
            ours, config = found[stream["idcode"]], stream["config"]
            assert ours["data_frames"] == stream["frame_counts"]["data"]
            assert ours["rate"] == config["data_rate"]
            names = [(s["name"], [p["name"] for p in s["phasors"]]) for s in ours["stations"]]
            assert names == [(s["name"], s["phasor_names"]) for s in config["stations"]]


def test_a_live_feed_is_drafted_with_its_source(tmp_path):
    grid = Grid(0, frames=600)
    grid.add_lines(both_ends=2, one_end=1)
    stop = threading.Event()
    with Publisher("tcp://127.0.0.1:*") as publisher:

        def publish():
            while not stop.wait(0.1):
                if publisher.wait_for_subscriber(0.1):
                    publisher.send(grid.batch())

        url = f"zmq+{publisher.endpoint}"
        thread = threading.Thread(target=publish)
        thread.start()
        try:
            tlpe("inspect", url, "--seconds", 3, "--draft", tmp_path / "tlpe.toml")
        finally:
            stop.set()
            thread.join()
    config = load_config(tmp_path / "tlpe.toml")
    assert [source.url for source in config.sources] == [url]
    assert len(config.lines) == 2
