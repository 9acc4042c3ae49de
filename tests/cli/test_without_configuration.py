"""`estimate` finds the ends of a recording's only line, and says what stands in the way."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.adapters.recordings.tables import exports
from tests.adapters.recordings.tables.test_comtrade_writers import NEWER, record
from tests.monitoring.pipeline.feeds import X_OHM, two_ends
from tlpe_adapters.recordings.frames import write_frames

TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


def only_line(tlpe, *arguments):
    (line,) = json.loads(tlpe("estimate", *arguments, "--json"))["lines"]
    return line


def save_ends(folder, phasors=exports.PHASORS, letters="RYB"):
    """Three phases of each quantity, and its zero sequence."""
    names = [f"{kind}{letter}" for kind in "VI" for letter in letters + "Z"]
    head = ["time", *(f"{name} {part}" for name in names for part in ("Magnitude", "Angle"))]
    folder.mkdir()
    for name, end in (("a.csv", phasors[:, :2]), ("b.csv", phasors[:, 2:])):
        cells = exports.polar_cells((end[:, :, None] * [*TURNS, 0.004]).reshape(-1, 8))
        exports.saved(folder / name, [head, *exports.plain_rows(cells=cells)[1:]])
    return folder


def test_a_folder_of_two_ends_is_a_line_and_takes_settings_by_its_name(tlpe, tmp_path):
    folder = save_ends(tmp_path / "east-west", exports.PHASORS * [1, 1, 1, -1])
    line = only_line(tlpe, folder)
    assert line["line"] == "east-west"
    assert line["x_ohm"]["value"] == pytest.approx(exports.X_OHM, rel=0.01)

    exports.saved(tmp_path / "a.toml", '[[lines]]\nname = "mine"\nnominal_kv = 345\n')
    assert "100 MVA and 345 kV" in tlpe("estimate", folder, "-c", "a.toml")


def test_two_terminals_that_fit_no_line_have_their_fault_named(tlpe, tmp_path):
    line = only_line(tlpe, save_ends(tmp_path / "ends", exports.PHASORS * [1, 1, 1, 2], "ABC"))
    assert line["x_ohm"]["value"] is None
    assert "CT ratio" in line["warnings"][0]


def test_line_to_line_voltages_are_pointed_out(tlpe, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tlpe_stream.service.logs.configure_logging", lambda _: None)
    only_line(tlpe, save_ends(tmp_path / "run at 545 kV", exports.PHASORS * 1.543))
    assert "look line-to-line" not in caplog.text
    only_line(tlpe, save_ends(tmp_path / "ends", exports.PHASORS * [1.7, 1, 1.7, 1]))
    assert "look line-to-line" in caplog.text


def test_a_file_of_frames_for_each_end_unless_a_clock_squeezes_its_stamps(tlpe, tmp_path):
    north, south = two_ends(10)
    write_frames(tmp_path / "north.c37", [north])
    write_frames(tmp_path / "south.c37", [south])
    line = only_line(tlpe, "north.c37", "south.c37")
    assert line["x_ohm"]["value"] == pytest.approx(X_OHM, rel=0.01)

    fractions_ns = south.time_ns % 10**9
    squeezed = replace(south, time_ns=south.time_ns - fractions_ns + fractions_ns // 4)
    write_frames(tmp_path / "south.c37", [squeezed])
    line = only_line(tlpe, "north.c37", "south.c37")
    assert line["x_ohm"]["value"] is None
    assert '"SOUTH/I", the clock squeezes' in line["warnings"][0]
    streams = json.loads(tlpe("inspect", "south.c37", "--json"))["streams"]
    assert streams[0]["stations"][0]["unsynchronised_frames"] == 300


def test_a_comtrade_point_tag_still_serves_as_a_stations_name(tlpe, tmp_path):
    ends = (
        f'{end} = {{ voltage = "CO_{name}-B_V1_230/V", current = "CO_{name}-L_I1_230/I" }}\n'
        for end, name in (("from", "EAST"), ("to", "WEST"))
    )
    exports.saved(tmp_path / "a.toml", '[[lines]]\nname = "a"\n' + "".join(ends))
    assert only_line(tlpe, record(tmp_path / "a.cff", NEWER), "-c", "a.toml")["samples"] == 298


AS_ON_WINDOWS = """
import asyncio, ctypes, errno, os, signal, socket, sys, time

for name in ("fcntl", "grp", "pwd", "pty", "resource", "syslog", "termios", "tty"):
    sys.modules[name] = None
for module, names in (
    (signal, "SIGHUP SIGUSR1 SIGUSR2 SIGPIPE SIGALRM SIGKILL SIGQUIT alarm pthread_sigmask"),
    (os, "fork getuid geteuid killpg sched_getaffinity sysconf statvfs fdatasync O_DIRECTORY"),
    (socket, "AF_UNIX"),
    (errno, "EDQUOT"),
    (time, "tzset clock_gettime"),
):
    for name in names.split():
        delattr(module, name)
asyncio.SelectorEventLoop.add_signal_handler = None
load = ctypes.CDLL.__init__
ctypes.CDLL.__init__ = lambda self, name, *rest, **more: load(self, os.fspath(name), *rest, **more)
sys.stdout.reconfigure(encoding="cp1252")

from tlpe_stream.cli.app import main

for command in sys.argv[1:]:
    sys.argv = ["tlpe", *command.split()]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, command
"""


def test_the_desk_commands_need_nothing_that_only_posix_has(tmp_path):
    commands = (
        "simulate -o 线路.csv --duration 12s",
        "inspect 线路.csv --draft a.toml",
        "estimate 线路.csv -c a.toml --report a.html",
        "replay 线路.csv --report b.html",
    )
    done = subprocess.run(
        [sys.executable, "-c", AS_ON_WINDOWS, *commands], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert "线路: 360 samples" in done.stdout.decode()
