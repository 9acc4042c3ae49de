"""Stores that earlier releases wrote. Never rewrite one: add a folder for each new format.

format_1 holds two hours of one simulated line, whose to-end voltage stepped by 0.4 % after 40
minutes. `sequel.c37` is the next 30 s of its feed.
"""

import csv
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_adapters.zeromq import Publisher
from tools.daemon_process import TLPE, DaemonProcess, source_table

FORMAT_1 = Path(__file__).parent / "format_1"


def history(daemon, *options):
    command = [*TLPE, "history", "-c", daemon.config_path, *options]
    return list(csv.DictReader(subprocess.check_output(command, text=True).splitlines()))


def test_the_daemon_resumes_from_a_store_of_format_1(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copyfile(FORMAT_1 / "tlpe.sqlite", tmp_path / "state" / "tlpe.sqlite")
    config = tomllib.loads((FORMAT_1 / "lines.toml").read_text())
    with Publisher("tcp://127.0.0.1:*") as publisher:
        config["sources"] = [source_table(publisher.endpoint)]
        with DaemonProcess(tmp_path, config) as daemon:
            daemon.wait_until_ready()
            estimates, past_alerts = history(daemon), history(daemon, "--alerts")
            assert publisher.wait_for_subscriber(60)
            for batch in read_recordings([FORMAT_1 / "sequel.c37"], RecordingOptions(), Drops()):
                publisher.send(batch)
            daemon.wait_for_data_time(7215)
            line, metrics = daemon.lines()["38-65"], daemon.scrape()

    assert "ERROR" not in daemon.log
    assert len(estimates) == 120
    assert float(estimates[-1]["x_ohm"]) == 117.73474907868194
    assert [alert["kind"] for alert in past_alerts] == ["gain_shift"]
    assert [(alert["time"], alert["end"]) for alert in line["alerts"]] == [(2460, "to")]
    assert metrics.total("tlpe_line_baseline_ready") == 1
    # Only the stored calibration blocks can undo the step: at face value, x reads 120.2 ohm.
    assert line["x_ohm"]["value"] == pytest.approx(117.4, rel=0.005)
