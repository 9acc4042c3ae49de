"""`tlpe estimate`, `tlpe replay` and `tlpe check`."""

import json

import pytest

from tests.monitoring.pipeline.feeds import X_OHM, interleaved, line_feed, surveyed, two_ends
from tlpe_adapters.recordings.frames import write_frames
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.fitting import METHODS
from tlpe_stream.monitoring import survey

PARAMETERS = ("r_ohm", "x_ohm", "b_siemens")
POWER_FLOWS = {
    "line_8-9": (2.90421, 36.3026, 976.265e-6),
    "line_30-38": (5.52276, 64.2735, 354.547e-6),
    "line_38-65": (10.72415, 117.3587, 878.807e-6),
    "line_65-68": (1.642545, 19.0440, 536.022e-6),
}
LINE = """
[[lines]]
name = "[bold]north\\u001b-1"
from = { voltage = "NORTH/V", current = "NORTH/I" }
to = { voltage = "SOUTH/V", current = "SOUTH/I" }
nominal_kv = 345
"""


@pytest.fixture
def two_files(tmp_path):
    """One file for each end, and a configuration that joins them."""
    for name, end in zip(("north", "south"), two_ends(40), strict=True):
        write_frames(tmp_path / f"{name}.c37", [end])
    (tmp_path / "tlpe.toml").write_text(LINE)
    return "north.c37", "south.c37", "-c", "tlpe.toml"


def values(parameters):
    return tuple(parameters[key]["value"] for key in PARAMETERS)


def test_a_real_line_agrees_with_least_squares_and_admits_that_r_is_poorly_known(
    tlpe, third_party_data
):
    (line,) = json.loads(tlpe("estimate", third_party_data / "isone/line_4-6.csv", "--json"))[
        "lines"
    ]

    assert (line["line"], line["samples"]) == ("line_4-6", 5400)
    assert values(line["uncorrected"]) == pytest.approx((1.422, 28.05, 360.4e-6), rel=0.01)
    # Letting the two voltage transformers differ gives 2.04 ohm.
    assert line["r_ohm"]["low"] < 1.422 < 2.04 < line["r_ohm"]["high"]


def test_noise_free_power_flows_come_out_within_a_hundredth_of_a_percent(tlpe, third_party_data):
    files = [third_party_data / f"openeca/{name}.csv" for name in POWER_FLOWS]

    lines = json.loads(tlpe("estimate", *files, "--json"))["lines"]

    assert {line["line"] for line in lines} == set(POWER_FLOWS)
    for line in lines:
        assert values(line["uncorrected"]) == pytest.approx(POWER_FLOWS[line["line"]], rel=1e-4)
        assert values(line) == pytest.approx(POWER_FLOWS[line["line"]], rel=1e-4)


def test_the_table_shows_per_unit_and_names_stay_text(tlpe, two_files):
    table = tlpe("estimate", *two_files)

    assert "[bold]north\\x1b-1: 1,200 samples" in table
    assert f"{X_OHM / (345**2 / 100):.4f}"[:-1] in table
    assert "100 MVA and 345 kV" in table


def test_every_method_side_by_side(tlpe, tmp_path):
    write_frames(tmp_path / "short.c37", [line_feed(10)])

    lines = json.loads(tlpe("estimate", "short.c37", "--method", "all", "--json"))["lines"]

    assert tuple(line["method"] for line in lines) == METHODS
    for line in lines:
        assert line["uncorrected"]["x_ohm"]["value"] == pytest.approx(X_OHM, rel=1e-3)
    table = tlpe("estimate", "short.c37", "--method", "all")
    assert all(f" {name} " in table for name in METHODS)
    assert "egle-paper or all" in tlpe("estimate", "short.c37", "--method", "best", status=2)


def test_a_line_without_usable_data_gets_nulls_and_the_reason(tlpe, tmp_path):
    feed = line_feed(10)
    feed.stat[:] = 0x2000
    write_frames(tmp_path / "unlocked.c37", [feed])

    (line,) = json.loads(tlpe("estimate", "unlocked.c37", "--json"))["lines"]

    assert (line["status"], values(line)) == ("too_few_samples", (None, None, None))
    assert "clock is unlocked" in line["warnings"][0]
    assert "300 unsynchronised" in tlpe("estimate", "unlocked.c37")


def test_a_long_recording_is_thinned_evenly_for_the_fit_but_not_for_the_calibrator(monkeypatch):
    seen = []
    monkeypatch.setattr(survey, "MAX_SAMPLES_PER_LINE", 1000)
    monkeypatch.setattr(Calibrator, "add", lambda _, block: seen.append(len(block.source)))
    monkeypatch.setattr(Calibrator, "keep_up", lambda _: None)
    feed = line_feed(200)

    estimate = surveyed(interleaved(feed)).estimate("ls", "both")

    assert (sum(seen), estimate.samples) == (6000, 750)
    assert estimate.fit.parameters == surveyed([feed[::8]]).estimate("ls", "both").fit.parameters
    assert "1 in 8 of the 6,000" in estimate.warnings[-1]


def test_replay_prints_one_object_a_row_and_ends_where_estimate_does(tlpe, two_files):
    rows = [json.loads(row) for row in tlpe("replay", *two_files, "--json").splitlines()]
    (whole,) = json.loads(tlpe("estimate", *two_files, "--json"))["lines"]

    assert [round(row["time"] - 1_700_000_000) for row in rows] == [5, 10, 20, 30, 40]
    assert rows[-1].keys() == {"type", "time", "events", *whole}
    assert values(rows[-1]["uncorrected"]) == pytest.approx(values(whole["uncorrected"]), rel=1e-3)


def test_replay_shows_alerts(tlpe, tmp_path):
    feed = line_feed(100)
    feed.stat[20 * 30 : 80 * 30] = 0x8000
    write_frames(tmp_path / "gap.c37", [feed])

    rows = [json.loads(row) for row in tlpe("replay", "gap.c37", "--json").splitlines()]

    firing, resolved = (row for row in rows if row["type"] == "alert")
    assert firing.keys() == {
        *("type", "time", "line", "state", "kind", "quantity", "end", "phase", "channel", "bus"),
        "message",
    }
    assert (firing["line"], firing["kind"], resolved["state"]) == ("gap", "data_loss", "resolved")
    assert "2023-11-14 22:14:10  FIRING data_loss" in tlpe("replay", "gap.c37")


@pytest.mark.parametrize("command", ["estimate", "replay"])
def test_a_recording_in_which_no_line_is_found_is_refused(tlpe, two_files, tmp_path, command):
    assert "needs a configuration" in tlpe(command, "north.c37", status=2)

    (tmp_path / "tlpe.toml").write_text(LINE.replace("SOUTH/I", "SOUTH/I1"))
    assert 'did you mean "SOUTH/I"' in tlpe(command, *two_files, status=2)


def test_check(tlpe, tmp_path):
    config = tmp_path / "tlpe.toml"
    config.write_text(LINE + LINE.replace("-1", "-2"))
    report = tlpe("check", "-c", config)
    assert "is valid: 2 lines, 0 sources" in report
    assert 'both use the current "NORTH/I"' in report

    config.write_text(LINE + "x = 3")
    assert "Did you mean `x_ohm`?" in tlpe("check", "-c", config, status=2)

    config.write_text('[service]\npassword_file = "absent"')
    assert "cannot read service.password_file" in tlpe("check", "-c", config, status=2)


@pytest.fixture
def plain_files(tlpe, tmp_path):
    """Two lines' plain files, and a way to configure lines by their database values alone."""
    for name, line in ("a", "38-65"), ("b", "8-9"):
        tlpe("simulate", "-o", f"{name}.csv", "--line", line, "--duration", "6s")

    def configure(*names):
        tables = (f'[[lines]]\nname = "{name}"\nx_ohm = 50\n' for name in names)
        (tmp_path / "tlpe.toml").write_text("".join(tables))
        return "-c", "tlpe.toml"

    return configure


def test_one_plain_file_is_never_taken_for_several_lines(tlpe, plain_files):
    for names, chosen in (["north"], "north"), (["north", "a"], "a"):
        (line,) = json.loads(tlpe("estimate", "a.csv", *plain_files(*names), "--json"))["lines"]
        assert line["line"] == chosen
    assert "as north.csv" in tlpe("estimate", "a.csv", *plain_files("north", "south"), status=2)


def test_a_plain_file_that_the_configuration_misses_is_named(
    tlpe, plain_files, monkeypatch, caplog
):
    monkeypatch.setattr("tlpe_stream.service.logs.configure_logging", lambda _: None)
    tlpe("estimate", "a.csv", "b.csv", *plain_files("a", "bb"))
    (warning,) = caplog.messages
    assert '"b" gets no settings' in warning


def test_a_plain_file_without_its_line_says_what_to_change(tlpe, plain_files, tmp_path):
    (tmp_path / "tlpe.toml").write_text(LINE)
    assert "Leave `from` and `to` out" in tlpe("estimate", "a.csv", "-c", "tlpe.toml", status=2)

    rows = (tmp_path / "a.csv").read_text().splitlines(keepends=True)
    (tmp_path / "short.csv").write_text("".join(rows[:3]))
    assert "too few usable frames" in tlpe("estimate", "short.csv", status=2)

    daily = [
        f"{1_700_000_000 + 86_400 * day},{row.partition(',')[2]}"
        for day, row in enumerate(rows[1:50])
    ]
    (tmp_path / "daily.csv").write_text("".join([rows[0], *daily]))
    assert "one frame in 86,400 s" in tlpe("estimate", "daily.csv", status=2)
