import json
from pathlib import Path

import pytest

from tlpe_stream.cli.simulating import files
from tlpe_stream.cli.simulating.options import EVENTS, parse_event


@pytest.mark.parametrize(
    ("name", "lines"), [("a.csv", 1), ("a.csv.gz", 1), ("a.c37", 1), ("a.c37", 3)]
)
def test_the_estimate_from_a_simulated_file_matches_its_truth(tlpe, name, lines):
    tlpe("simulate", "-o", name, "--lines", lines, "--duration", "1m", "--accuracy-class", 0)
    truths = json.loads(Path("a.truth.json").read_text())["lines"]
    estimates = json.loads(tlpe("estimate", name, "-c", "a.toml", "--json"))["lines"]
    assert len(truths) == lines
    for truth, estimate in zip(truths, estimates, strict=True):
        assert (estimate["line"], estimate["samples"]) == (truth["line"], 1800)
        for parameter in "r_ohm", "x_ohm", "b_siemens":
            assert estimate[parameter]["value"] == pytest.approx(truth[parameter], rel=0.01)


@pytest.mark.parametrize(
    ("name", "options", "lines"),
    [
        ("a.csv", "--line flat-345 --transposed --three-phase --frequency-channel", 1),
        ("a.csv", "--from-reactor 20 --to-reactor 20 --series-capacitor 40", 1),
        ("a.c37", "--grid --lines 9 --three-phase", 9),
    ],
)
def test_richer_recordings_are_read_by_their_configuration(tlpe, name, options, lines):
    exact = "--duration 1m --accuracy-class 0 --noise none"
    tlpe("simulate", "-o", name, *exact.split(), *options.split())
    truths = json.loads(Path("a.truth.json").read_text())["lines"]
    estimates = json.loads(tlpe("estimate", name, "-c", "a.toml", "--json"))["lines"]
    assert len(truths) == lines
    for truth, estimate in zip(truths, estimates, strict=True):
        for parameter in "x_ohm", "b_siemens":
            assert estimate[parameter]["value"] == pytest.approx(truth[parameter], rel=0.01)


def test_the_truth_of_a_double_circuit_in_the_field(tlpe):
    options = "--line double-345 --three-phase --effects wet --accuracy-class field --duration 10s"
    step = "gain_step,channel=i_to_2,phase=c,ratio=1.5"
    tlpe("simulate", "-o", "a.c37", *options.split(), "--event", step)
    first, second = json.loads(Path("a.truth.json").read_text())["lines"]
    ratios = [line["gains"]["i_to"][phase]["ratio"] for line in (first, second) for phase in "ac"]
    assert ratios == pytest.approx([1, 1, 1, 1.5], rel=0.05)
    assert first["zero_sequence"]["x_ohm"] > first["x_ohm"] > first["mutual"]["x_ohm"] > 0
    assert first["corona_w"] > 0
    assert "accuracy_class" not in Path("a.toml").read_text()


def test_a_plain_file_has_the_frequency_only_when_asked(tlpe):
    for option, last in ([], "i_to_ang"), (["--frequency-channel"], "f_to"):
        tlpe("simulate", "-o", "a.csv", "--duration", "1s", *option)
        assert Path("a.csv").read_text().splitlines()[0].endswith(last)


def test_a_grid_that_falls_apart_leaves_no_files(tlpe):
    openings = [word for n in range(1, 7) for word in ("--event", f"de_energised,line=L0{n}")]
    assert "in two" in tlpe("simulate", "-o", "a.c37", "--grid", "--lines", 9, *openings, status=2)
    assert list(Path().iterdir()) == []


def test_a_seed_gives_the_same_file_again(tlpe):
    contents = []
    for seed in 1, 1, 2:
        tlpe("simulate", "-o", "a.csv", "--duration", "5s", "--seed", seed)
        contents.append(Path("a.csv").read_bytes())
    assert contents[0] == contents[1] != contents[2]


def test_an_event_shows_in_the_truth_over_time(tlpe):
    step = "gain_step,at=15m,channel=i_to,ratio=1.01"
    tlpe("simulate", "-o", "a.csv", "--duration", "25m", "--rate", 1, "--event", step)
    stretches = json.loads(Path("a.truth.json").read_text())["lines"][0]["over_time"]
    before, after, last = (stretch["mismatch"]["current"]["ratio"] for stretch in stretches)
    assert after == last == pytest.approx(1.01 * before)


def test_drawn_operations_are_in_the_truth_and_their_equipment_in_the_configuration(tlpe):
    options = "--flow solar --operations reactors --duration 10h --rate 1 --to-reactor 30"
    tlpe("simulate", "-o", "a.c37", *options.split())
    truth = json.loads(Path("a.truth.json").read_text())
    night, *_, day = truth["lines"][0]["over_time"]
    assert (night["state"], night["reactors_mvar"]) == ("idle", {"from": 0, "to": 30})
    assert (day["state"], day["reactors_mvar"]) == ("loaded", {"from": 0, "to": 0})
    assert night["b_siemens"] < day["b_siemens"] == pytest.approx(day["charging_siemens"])
    (switching,) = truth["events"]
    assert (switching["event"], switching["line"], switching["until"]) == ("reactor_out", "a", None)
    assert night["time"] < switching["time"] < day["time"]
    assert "reactor_mvar = 30" in Path("a.toml").read_text()


def test_every_event_can_be_asked_for_and_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text()
    for kind, event in EVENTS.items():
        assert parse_event(kind, 600) == event(300)
        assert f"`{kind}`" in manual


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["-o", "a.txt"], ".csv, .csv.gz, .c37"),
        (["-o", "nowhere/a.csv"], "cannot write"),
        (["--lines", 2], "write a .c37 file"),
        (["--line", "1-2"], "38-65"),
        (["--duration", "soon"], "such as 90s"),
        (["--duration", "0s"], "at least 1s"),
        (["--event", "flood"], "gain_step"),
        (["--event", "gain_step,size=2"], "at, lasts, channel, ratio, angle_deg"),
        (["--event", "gain_step,channel=v"], "'v_from'"),
        (["--event", "gain_step,at=1h"], "longer --duration"),
        (["--event", "gain_step,ratio=nan"], "ratio must be from"),
        (["--event", "outliers,share=5"], "from 0 to 1"),
        (["--event", "rain,mm_h=-1"], "from 0 to 1000"),
        (["--event", "earth_fault"], "three phases"),
        (["--event", "bus_split"], "a meshed grid"),
        (["--operations", "storms"], "all, reactors"),
        (["--flow", "wind", "--load", "flat"], "leave out --load"),
        (["--event", "voltage_step,end=north"], "'from'"),
        (["--to-reactor", 30, "--event", "reactor_out,unit=2"], "unit=2"),
        (["--event", "end_open", "--event", "short_circuit"], "both ends are closed"),
        (["--grid", "--event", "reactor_out,line=L01"], "a reactor at the to end"),
        (["--effects", "snow"], "wet, dry, heat_balance"),
        (["--accuracy-class", "nan"], "or field"),
        (["--tap", "3"], "from 0 to 1"),
        (["--neighbour-flow"], "double-345"),
        (["--line", "double-345"], "write a .c37 file"),
        (["--line", "flat-345", "--lines", 2], "leave out --lines"),
        (["--grid", "--lines", 3], "9 or more"),
        (["--grid", "--tap", 0.1], "no reactors"),
        (["--grid", "--event", "gain_step"], "'B01/V-BUS'"),
        (["--grid", "--event", "de_energised"], "'L01'"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(tlpe, options, remedy):
    assert remedy in tlpe("simulate", "-o", "a.csv", *options, status=2)


def test_a_users_own_configuration_is_never_overwritten(tlpe):
    Path("tlpe.toml").write_text("[service]\n")
    assert "another name" in tlpe("simulate", "-o", "tlpe.csv", status=2)
    assert Path("tlpe.toml").read_text() == "[service]\n"


@pytest.mark.parametrize("was_simulated_before", [False, True])
def test_a_users_own_recording_is_never_overwritten(tlpe, was_simulated_before):
    if was_simulated_before:
        tlpe("simulate", "-o", "export.csv", "--duration", "1s")
    Path("export.csv").write_text("the only copy")
    assert "another name" in tlpe("simulate", "-o", "export.csv", status=2)
    assert Path("export.csv").read_text() == "the only copy"


def test_ctrl_c_leaves_no_recording_without_its_truth(tlpe, monkeypatch):
    def interrupted(*arguments, batches=files._batches):
        yield next(batches(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(files, "_batches", interrupted)
    tlpe("simulate", "-o", "a.csv", "--duration", "1s", status=130)
    assert list(Path().iterdir()) == []
