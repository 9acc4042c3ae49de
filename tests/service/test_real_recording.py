"""A real line's recording, through `tlpe publish` and `tlpe run`."""

import json
import socket
import subprocess
import tomllib

import pytest

from tools.daemon_process import TLPE, DaemonProcess, Scrape, source_table


@pytest.fixture
def endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_live_estimates_are_right_and_equal_those_of_replay(
    tmp_path, third_party_data, program, endpoint
):
    recording = third_party_data / "isone" / "line_4-6.csv"
    config = {"sources": [source_table(endpoint)], "lines": [{"name": "4-6"}]}
    with DaemonProcess(tmp_path, config) as daemon:
        replay = [*TLPE, "replay", recording, "-c", daemon.config_path, "--json"]
        rows = map(json.loads, subprocess.check_output(replay).splitlines())
        replayed = [row for row in rows if row["type"] == "estimate"]
        daemon.wait_until_ready()
        subprocess.check_call([*TLPE, "publish", recording, "--bind", endpoint, "--speed", "0"])
        daemon.wait_for_data_time(170)
        live, text = daemon.lines()["4-6"], daemon.request("/metrics")

    metrics = Scrape(text)
    assert metrics.total("tlpe_line_reactance_ohms") == pytest.approx(28.05, rel=0.01)
    assert metrics.total("tlpe_line_susceptance_siemens") == pytest.approx(360.4e-6, rel=0.01)
    subprocess.run([program("promtool"), "check", "metrics"], input=text.encode(), check=True)

    (twin,) = [row for row in replayed if row["time"] == pytest.approx(live["time"], abs=1e-3)]
    assert live["samples"] == twin["samples"]
    for name in ("r_ohm", "x_ohm", "b_siemens"):  # frames carry single precision
        assert live[name] == pytest.approx(twin[name], rel=1e-4)
        assert live["uncorrected"][name] == pytest.approx(twin["uncorrected"][name], rel=1e-4)


def test_a_real_disturbance_calibrates_the_daemon_as_it_does_estimate(
    tmp_path, third_party_data, endpoint
):
    names = "BATEIAS - IBIUNA", "IBIUNA - BATEIAS"
    files = [third_party_data / "ons" / "2022" / f"LT 500  {name} C1.csv.gz" for name in names]
    subprocess.check_output([*TLPE, "inspect", *files, "--draft", tmp_path / "draft.toml"])
    (line,) = tomllib.loads((tmp_path / "draft.toml").read_text())["lines"]
    with DaemonProcess(tmp_path, {"sources": [source_table(endpoint)], "lines": [line]}) as daemon:
        estimate = [*TLPE, "estimate", *files, "-c", daemon.config_path, "--json"]
        (whole,) = json.loads(subprocess.check_output(estimate))["lines"]
        daemon.wait_until_ready()
        subprocess.check_call([*TLPE, "publish", *files, "--bind", endpoint, "--speed", "0"])
        daemon.wait_for_data_time(0)
        daemon.wait_for(lambda: daemon.lines()[line["name"]]["samples"] > 0.8 * whole["samples"])
        metrics = daemon.scrape()

    assert metrics.total("tlpe_line_calibrated") == 1
    for metric, key, share in (
        ("resistance_ohms", "r_ohm", 0.01),
        ("reactance_ohms", "x_ohm", 0.001),
        ("susceptance_siemens", "b_siemens", 0.001),
    ):
        found = metrics.total(f"tlpe_line_{metric}")
        assert found == pytest.approx(whole[key]["value"], rel=share)
