"""A real line's recording, through `tlpe publish` and `tlpe run`."""

import json
import socket
import subprocess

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
