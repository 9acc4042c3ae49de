import contextlib
import os
import re
import signal
import socket
import subprocess

from tools.daemon_process import TLPE


def test_the_demo_shows_the_truth_and_the_bad_pmu_and_leaves_nothing_behind(tmp_path):
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # then it is busy already
            stack.enter_context(socket.create_server(("127.0.0.1", 19470)))
        demo = subprocess.Popen(
            [*TLPE, "demo", "--speed", "1000", "--duration", "200"],
            stdout=subprocess.PIPE,
            text=True,
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path)},
        )
        stack.callback(demo.kill)
        shown = ""
        while "ALERT gain_shift" not in shown and (row := demo.stdout.readline()):
            shown += row
        demo.send_signal(signal.SIGINT)
        demo.communicate()
    assert demo.returncode == 0
    assert "ALERT gain_shift. Bus CEDAR FALLS, phase B" in shown
    assert "19470 is busy" in shown
    assert re.search(r"http://127.0.0.1:\d+/metrics", shown)
    assert list(tmp_path.iterdir()) == []

    row = r"CED-DOV +estimate +\S+ ±\S+ +(\S+) ±(\S+).*\n +truth +\S+ +(\S+)"
    x_ohm, half_width, true_x_ohm = map(float, re.findall(row, shown)[-1])
    assert abs(x_ohm - true_x_ohm) <= half_width < 0.1 * true_x_ohm
