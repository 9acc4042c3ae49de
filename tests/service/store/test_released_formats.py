"""Stores that earlier releases wrote. Never rewrite one: add a folder for each new format.

format_1 holds two hours of one simulated line, whose to-end voltage stepped by 0.4 % after 40
minutes. format_2 holds 12 minutes of a three-phase line and its bus, with a disturbance and then
a step of 0.2 % in one phase. Each `sequel.c37` is the next seconds of the feed.
"""

import csv
import io
import resource
import shutil
import subprocess
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.service.store.test_keeper import query, session
from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.service.store.file import VERSION
from tlpe_stream.service.store.history import PastAlert, export_csv
from tools.daemon_process import TLPE, DaemonProcess, source_table

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"


def history(daemon, *options):
    command = [*TLPE, "history", "-c", daemon.config_path, *options]
    return list(csv.DictReader(subprocess.check_output(command, text=True).splitlines()))


@contextmanager
def resumed(fixture, folder, until_s):
    """The daemon after the sequel, with the estimates and alerts that it had stored before it."""
    (folder / "state").mkdir()
    shutil.copyfile(fixture / "tlpe.sqlite", folder / "state" / "tlpe.sqlite")
    config = tomllib.loads((fixture / "lines.toml").read_text())
    with Publisher("tcp://127.0.0.1:*") as publisher:
        config["sources"] = [source_table(publisher.endpoint)]
        with DaemonProcess(folder, config) as daemon:
            daemon.wait_until_ready()
            estimates, past_alerts = history(daemon), history(daemon, "--alerts")
            assert publisher.wait_for_subscriber(60)
            for batch in read_recordings([fixture / "sequel.c37"], RecordingOptions(), Drops()):
                publisher.send(batch)
            daemon.wait_for_data_time(until_s)
            yield daemon, estimates, past_alerts
    assert "ERROR" not in daemon.log


def test_the_daemon_resumes_from_a_store_of_format_1(tmp_path):
    with resumed(FORMAT_1, tmp_path, 7215) as (daemon, estimates, past_alerts):
        line, metrics = daemon.lines()["38-65"], daemon.scrape()

    assert len(estimates) == 120
    assert float(estimates[-1]["x_ohm"]) == 117.73474907868194
    assert [alert["kind"] for alert in past_alerts] == ["gain_shift"]
    assert [(alert["time"], alert["end"]) for alert in line["alerts"]] == [(2460, "to")]
    assert metrics.total("tlpe_line_baseline_ready") == 1
    # Only the stored calibration blocks can undo the step: at face value, x reads 120.2 ohm.
    assert line["x_ohm"]["value"] == pytest.approx(117.4, rel=0.005)


def test_the_daemon_resumes_from_a_store_of_format_2(tmp_path):
    start_s = 1_767_225_600
    with resumed(FORMAT_2, tmp_path, start_s + 728) as (daemon, estimates, past_alerts):
        line, alerts, metrics = daemon.lines()["L01"], daemon.alerts(), daemon.scrape()

    assert len(estimates) == 13
    assert float(estimates[-1]["x_ohm"]) == 18.5721855637182
    assert {alert["kind"] for alert in past_alerts} == {"gain_shift"}
    assert [(a["time"] - start_s, a["channel"]) for a in alerts] == [(510, "B01/VB-L01")] * 2
    assert metrics.total("tlpe_line_baseline_ready") == 1
    # Only the stored disturbance can calibrate: at face value, r reads about 3 ohm.
    assert line["calibrated"]
    assert line["r_ohm"]["value"] == pytest.approx(1.841, rel=0.1)


@pytest.mark.parametrize("fixture", [FORMAT_1, FORMAT_2])
def test_a_full_disk_only_puts_off_the_upgrade(tmp_path, fixture):
    shutil.copyfile(fixture / "tlpe.sqlite", tmp_path / "tlpe.sqlite")
    lines = dict(query(tmp_path, "SELECT name, channels FROM lines"))
    name, alerts = min(lines), query(tmp_path, "SELECT * FROM alerts")
    alert = PastAlert(1.0, "firing", "wiring", "voltage", "to", "text", "b", "N/VB", "north")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def make_room(store):
        assert store.problem
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        loaded = session(tmp_path, lambda store: store.record(name, alert), make_room, lines=lines)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    assert len(loaded[name].blocks) > 10
    assert query(tmp_path, "PRAGMA user_version") == [(VERSION,)]
    old = query(tmp_path, "SELECT * FROM alerts WHERE message != 'text'")
    assert old == [(*row, None, None, None) for row in alerts]
    export_csv(tmp_path, [name], PastAlert, output := io.StringIO())
    header, *_, last = output.getvalue().splitlines()
    assert header == "line,time,state,kind,quantity,end,message,phase,channel,bus"
    assert last.endswith(",text,b,N/VB,north")
