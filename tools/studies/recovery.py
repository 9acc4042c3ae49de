"""What a real daemon on loopback makes of wrong time stamps, and of a refit process that is killed.

python -m tools.studies.recovery [--seed N]
"""

import argparse
import os
import signal
import sqlite3
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.service.store import lines
from tlpe_stream.service.store.file import FILE_NAME
from tlpe_stream.simulation import FLAT_LOAD, Fleet, Scenario, varied_scenarios
from tlpe_stream.simulation.events import Disturbance
from tools.daemon_process import DaemonProcess, source_table

DAY_S = 86_400
ERRORS_S = {"1,024 weeks back": -1024 * 7 * DAY_S, "a year ahead": 365 * DAY_S}
START_S, WRONG_FOR_S = 1_767_225_600, 45


class Site:
    """One line on a steady load, so that only its stored disturbance keeps it calibrated."""

    def __init__(self, folder: Path, publisher: Publisher, seed: int) -> None:
        like = Scenario(seed=seed, load=FLAT_LOAD, start_s=START_S, events=(Disturbance(30),))
        self._fleet, self._publisher = Fleet(varied_scenarios(1, like)), publisher
        self._store, self.stamp_s = folder / "state" / FILE_NAME, START_S
        config = {
            "service": {"refit_processes": 1},
            "estimator": {"baseline": "5m"},
            "sources": [source_table(publisher.endpoint)],
            "lines": self._fleet.line_tables(),
        }
        self.daemon = DaemonProcess(folder, config)

    def start(self) -> None:
        self.daemon.__enter__().wait_until_ready()
        self.daemon.wait_for_log(": connected")
        time.sleep(1)

    def restart(self) -> None:
        """Ten seconds of the feed are lost meanwhile."""
        self.daemon.stop()
        self._fleet.take(10)
        self.stamp_s += 10
        self.start()

    def send(self, seconds: int, error_s: int = 0) -> None:
        for batch in self._fleet.take(seconds):
            self._publisher.send(replace(batch, time_ns=batch.time_ns + error_s * 10**9))
        self.stamp_s += seconds

    def play(self, seconds: int, error_s: int = 0) -> None:
        self.send(seconds, error_s)
        self.daemon.wait_for(lambda: abs(self.estimated_s() - error_s - self.stamp_s) < 15)

    def estimated_s(self) -> float:
        return next((line["time"] for line in self.daemon.lines().values()), 0.0)

    def state(self) -> str:
        time.sleep(3)  # for the last refit and its save
        ((name, line),) = self.daemon.lines().items()
        with closing(sqlite3.connect(self._store)) as store:
            saved = lines.load(store, *store.execute("SELECT name, channels FROM lines").fetchone())
            (estimates,) = store.execute("SELECT count(*) FROM estimates").fetchone()
            alerts = {kind for (kind,) in store.execute("SELECT kind FROM alerts")}
        r_ohm, rows_s = line["r_ohm"], saved.blocks[:, 0]
        return (
            f"calibrated {line['calibrated']}, r {r_ohm['value']:.2f} ({r_ohm['low']:.2f} to "
            f"{r_ohm['high']:.2f}) for {self._fleet.truth(name).r_ohm:.2f}; stored: "
            f"{sum((rows_s >= START_S) & (rows_s < START_S + 600))} rows of the first ten minutes, "
            f"{estimates} estimates, alerts {sorted(alerts)}"
        )

    def seconds_to_resume_after_a_kill(self) -> float:
        """With the feed at its own pace."""
        pid = self.daemon.process.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes():
                os.kill(int(child), signal.SIGKILL)
        killed_at_s, stamp_s = time.monotonic(), self.stamp_s
        while self.estimated_s() <= stamp_s:
            self.send(1)
            time.sleep(1)
        return time.monotonic() - killed_at_s


def study(site: Site) -> None:
    site.start()
    site.play(900)
    print(f"At first: {site.state()}")
    for title, error_s in ERRORS_S.items():
        for when in ("", ", across a restart", ", first after a start"):
            if "first" in when:
                site.restart()
            site.play(WRONG_FOR_S - 20, error_s)
            if "across" in when:
                site.restart()
            site.play(20, error_s)
            site.play(120)
            print(f"{title}{when}: {site.state()}")
    print(f"Estimates resumed {site.seconds_to_resume_after_a_kill():.0f} s after the kill")
    site.play(60)
    print(f"Then: {site.state()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7301)
    seed = parser.parse_args().seed
    with tempfile.TemporaryDirectory() as folder, Publisher("tcp://127.0.0.1:*") as publisher:
        site = Site(Path(folder), publisher, seed)
        try:
            study(site)
        finally:
            site.daemon.__exit__()


if __name__ == "__main__":
    main()
