"""`--report` and `--csv`."""

import csv
import html
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

from tests.monitoring.pipeline.feeds import B_SIEMENS, ENDS, R_OHM, X_OHM, line_feed
from tlpe_adapters.recordings.frames import write_frames
from tlpe_stream.views.pages import report

BASE_OHM = 345**2 / 100
COMMANDS = pytest.mark.parametrize("command", ["estimate", "replay"])


@pytest.fixture
def recording(tmp_path):
    """Writes a feed, and a configuration with a line for each table given."""

    def write(*lines, feed=None):
        write_frames(tmp_path / "feed.c37", [line_feed(90) if feed is None else feed])
        (tmp_path / "tlpe.toml").write_text(tomli_w.dumps({"lines": [ENDS | t for t in lines]}))
        return "feed.c37", "-c", "tlpe.toml"

    return write


def rows(printed):
    return list(csv.DictReader(io.StringIO(printed)))


def words_in(path):
    body = path.read_text().partition("<main>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@COMMANDS
def test_csv_gives_per_unit_values_on_the_configured_base(tlpe, recording, command):
    usual = {"name": "=1+1", "nominal_kv": 345, "accuracy_class": 0}
    files = recording(usual, usual | {"name": "big", "base_mva": 1000})

    first, second = rows(tlpe(command, *files, "--csv"))

    assert (first["line"], first["base_mva"], first["base_kv"]) == ("'=1+1", "100", "345")
    truth = {"r": R_OHM / BASE_OHM, "x": X_OHM / BASE_OHM, "b": B_SIEMENS * BASE_OHM}
    for symbol, per_unit in truth.items():
        low, value, high = (float(first[f"{symbol}{end}_pu"]) for end in ("_low", "", "_high"))
        assert low < value < high and value == pytest.approx(per_unit, rel=0.01)
    assert float(second["x_pu"]) == pytest.approx(10 * truth["x"], rel=1e-3)
    assert float(second["b_pu"]) == pytest.approx(truth["b"] / 10, rel=1e-3)


def test_b_pu_is_the_charging_of_a_real_line_with_reactors(tlpe, third_party_data):
    ends = ("ACARAU III - PECEM II CL1", "PECEM II - ACARAU III CL1")
    files = (third_party_data / f"ons/2022/LT 500  {end}.csv.gz" for end in ends)

    (row,) = rows(tlpe("estimate", *files, "--csv"))

    assert (row["base_kv"], row["b_pu_is"]) == ("500", "charging")
    assert float(row["b_pu"]) == pytest.approx(2.603, rel=0.08)  # the operator's own
    net_pu = float(row["b_siemens"]) * 500**2 / 100
    assert float(row["b_pu"]) + float(row["reactors_pu"]) == pytest.approx(net_pu, rel=1e-5)
    assert float(row["reactors_mvar"]) == pytest.approx(-100 * float(row["reactors_pu"]))


def test_the_row_says_so_while_the_charging_is_not_known(tlpe, recording):
    line = {"name": "a", "nominal_kv": 345}
    files = recording(line, line | {"name": "b", "b_siemens": 2 * B_SIEMENS})

    plain, short_of_its_database = rows(tlpe("estimate", *files, "--csv"))

    assert (plain["b_pu_is"], plain["reactors_pu"]) == ("net_of_any_reactors", "")
    assert float(plain["b_pu"]) == pytest.approx(B_SIEMENS * BASE_OHM, rel=0.05)
    assert (short_of_its_database["b_pu_is"], short_of_its_database["b_pu"]) == ("unknown", "")


def test_a_voltage_that_fits_two_levels_gets_a_row_for_each(tlpe, recording):
    found = rows(tlpe("estimate", *recording({"name": "a", "accuracy_class": 0}), "--csv"))

    assert [row["base_kv"] for row in found] == ["330", "345"]
    assert float(found[0]["x_pu"]) == pytest.approx(X_OHM / (330**2 / 100), rel=1e-3)


def test_differs_is_said_of_just_the_lines_that_raise_the_alert(tlpe, recording):
    factors = (0.98, 0.995, 1.0, 1.005, 1.02)
    files = recording(*({"name": str(f), "accuracy_class": 0, "x_ohm": f * X_OHM} for f in factors))

    events = map(json.loads, tlpe("replay", *files, "--json").splitlines())
    alerted = {event["line"] for event in events if event.get("kind") == "parameter_deviation"}

    assert alerted == {"0.98", "1.02"}
    for command in ("estimate", "replay"):
        found = rows(tlpe(command, *files, "--csv"))
        assert {row["line"] for row in found if row["x_verdict"] == "differs"} == alerted


@COMMANDS
def test_the_report_gives_verdicts_and_counts_what_was_dropped(tlpe, recording, tmp_path, command):
    feed = line_feed(90)
    feed.stat[300:345, 1] = 0x2000  # the clock is unlocked
    line = {"name": "<a>", "accuracy_class": 0, "x_ohm": X_OHM, "b_siemens": B_SIEMENS / 2}

    printed = tlpe(command, *recording(line, feed=feed), "--json", "--report", "out.html")

    assert printed.startswith("{")
    words = words_in(tmp_path / "out.html")
    assert re.search(
        "<a>.*Resistance.*No database.*Reactance.*Agrees.*Net susceptance.*Differs", words
    )
    assert "Usable 2,655 From 2023-11-14 22:13:20 UTC to 2023-11-14 22:14:50 UTC" in words
    assert "Dropped: unsynchronised 45 A PMU reports that its clock is unlocked" in words
    assert (tmp_path / "out.html").read_text().count('role="img"') == 3 + 4


@COMMANDS
def test_lines_without_an_estimate_say_why_and_show_no_number(tlpe, recording, tmp_path, command):
    feed = line_feed(30)
    feed = replace(feed, phasors=feed.phasors * np.array([1, 1, 1, -1]))
    absent = {"name": "absent", "to": {"voltage": "EAST/V", "current": "EAST/I"}}
    files = recording({"name": "reversed", "conductor": {"r_ohm": 3.0}}, absent, feed=feed)

    found = rows(tlpe(command, *files, "--csv", "--report", "out.html"))

    assert {(row["x_pu"], row["x_ohm"], row["x_verdict"]) for row in found} == {
        ("", "", "cannot_tell")
    }
    words = words_in(tmp_path / "out.html")
    assert "The current is reversed" in words and '"EAST/V"' in words
    assert not re.search(r"\d ±|\bnan\b|None", words)


@pytest.mark.parametrize("options", [("--method", "tls"), ("--noise", "currents")])
def test_a_method_without_the_four_residuals_has_a_report(tlpe, recording, tmp_path, options):
    tlpe("estimate", *recording({"name": "a"}, feed=line_feed(10)), *options, "--report", "a.html")

    assert "This method does not model the noise" in words_in(tmp_path / "a.html")


def test_only_the_worst_lines_are_plotted(tlpe, recording, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_LINES_PLOTTED", 1)
    files = recording({"name": "sound"}, {"name": "wrong", "x_ohm": 2 * X_OHM}, feed=line_feed(45))

    tlpe("estimate", *files, "--report", "out.html")

    _, wrong, sound = (tmp_path / "out.html").read_text().split("<article")
    assert "wrong" in wrong and "over time" in wrong
    assert "No database value" in sound and "<svg role" not in sound
    assert "Inconclusive" not in sound


@COMMANDS
@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--json", "--csv"), "Choose one"),
        (("--report", "feed.c37"), "ends in .html"),
        (("--report", "missing/out.html"), "existing, writable folder"),
        (("--report", "folder.html"), "name a file"),
        (("--report", "feed.c37/out.html"), "existing, writable folder"),
        (("--report", "dangling.html"), "cannot write it"),
    ],
)
def test_outputs_that_cannot_be_given(tlpe, recording, tmp_path, command, options, complaint):
    files = recording({"name": "a"}, feed=line_feed(6))
    before = (tmp_path / "feed.c37").read_bytes()
    (tmp_path / "folder.html").mkdir()
    (tmp_path / "dangling.html").symlink_to("missing/out.html")

    assert complaint in tlpe(command, *files, *options, status=2)
    assert (tmp_path / "feed.c37").read_bytes() == before
