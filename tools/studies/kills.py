"""Kills the daemon again and again, and checks what each restart finds.

    python -m tools.studies.kills [--kills 50]

Kills come in turn at a random moment of running, in the middle of a write to the store, and at a
random moment of starting.
"""

import argparse
import itertools
import random
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.progress import track
from tlpe_stream.estimation.calibration.blocks import Blocks

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.config import LineConfig
from tlpe_stream.service.store import file, lines
from tlpe_stream.simulation import Fleet, Scenario, events, varied_scenarios
from tools.daemon_process import DaemonProcess, source_table

RATE_FPS = 30.0
SPEED = 8.0
"""The feed runs fast, which overstates the loss: each second's delay costs eight of data."""
FAULT = events.GainStep(at_s=240, ratio=1.004)
MOMENTS = ("writing", "running", "writing", "running", "starting")


@dataclass(frozen=True)
class Kill:
    moment: str
    was_writing: bool
    lost_s: float
    """Calibration data that was sent and is not in the store, for the worst line."""


class Trial:
    """One grid and one state folder, in which the first line has a faulty transformer."""

    def __init__(self, folder: Path, publisher: Publisher, longest_run_s: float) -> None:
        first, *others = varied_scenarios(3, Scenario(rate_fps=RATE_FPS))
        self._fleet = Fleet([replace(first, events=(FAULT,)), *others])
        self._config = {
            "estimator": {"baseline": "3m"},
            "sources": [source_table(publisher.endpoint)],
            "lines": self._fleet.line_tables(),
        }
        self._folder, self._publisher, self._longest_run_s = folder, publisher, longest_run_s
        self._random = random.Random(0)
        self._sent_s = self._start_up_s = 0.0
        self._alerts: list[dict] = []
        self._blocks_kept = 0

    def kills(self, count: int) -> Iterator[Kill]:
        """Raises AssertionError if a restart finds anything amiss."""
        for moment in itertools.islice(itertools.cycle(MOMENTS), count):
            began_s = self._sent_s
            with DaemonProcess(self._folder, self._config) as daemon:
                if moment == "starting":
                    time.sleep(self._random.uniform(0.5, 1) * self._start_up_s)
                else:
                    self._resume(daemon)
                    self._run(daemon, until_writing=moment == "writing")
                was_writing = daemon.is_writing
            yield Kill(moment, was_writing, self._inspect_store(began_s))
        with DaemonProcess(self._folder, self._config) as daemon:
            self._resume(daemon)

    def _resume(self, daemon: DaemonProcess) -> None:
        started = time.monotonic()
        daemon.wait_until_ready()
        self._start_up_s = time.monotonic() - started
        daemon.wait_for_log(": connected")
        assert daemon.alerts() == self._alerts, "the firing alerts have changed"
        self._send(30 if self._alerts else FAULT.at_s + 150)
        daemon.wait_for_data_time(self._sent_s - 15, lines=3)
        assert daemon.scrape().total("tlpe_line_baseline_ready") == 3, "a baseline is lost"
        self._alerts = self._alerts or daemon.alerts()
        assert [alert["kind"] for alert in daemon.alerts()] == ["gain_shift"]
        assert "corrupt" not in daemon.log
        time.sleep(1.5)  # the burst is saved, as a feed in real time would have been

    def _run(self, daemon: DaemonProcess, until_writing: bool) -> None:
        end = time.monotonic() + self._random.uniform(0, self._longest_run_s)
        while time.monotonic() < end + 20 * until_writing:
            self._send(1)
            next_send = time.monotonic() + 1 / SPEED
            while (now := time.monotonic()) < next_send:
                if now > end and (not until_writing or daemon.freeze_if_writing()):
                    return
                time.sleep(0.0002)

    def _send(self, seconds: float) -> None:
        for batch in self._fleet.take(seconds):
            self._publisher.send(batch)
        self._sent_s += seconds

    def _inspect_store(self, began_s: float) -> float:
        """On a copy, so that it is the daemon that meets any journal left behind."""
        configs = [LineConfig.model_validate(table) for table in self._config["lines"]]
        with TemporaryDirectory() as copy:
            shutil.copytree(self._folder / "state", copy, dirs_exist_ok=True)
            with file.visit(Path(copy)) as connection:
                assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                saved = [lines.load(connection, c.name, c.fingerprint) for c in configs]
        blocks = [Blocks.from_rows(checkpoint.blocks) for checkpoint in saved]
        assert sum(map(len, blocks)) >= self._blocks_kept, "older calibration data is lost"
        self._blocks_kept = sum(map(len, blocks))
        saved_until_s = min(line.time_s[-1] + line.counts[-1] / RATE_FPS for line in blocks)
        return self._sent_s - max(saved_until_s, began_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    count = parser.parse_args().kills
    with TemporaryDirectory() as folder, Publisher("tcp://127.0.0.1:*") as publisher:
        trial = Trial(Path(folder), publisher, longest_run_s=8)
        kills = list(track(trial.kills(count), "Killing", total=count))
    print(f"{len(kills)} kills; {sum(kill.was_writing for kill in kills)} left a write unfinished.")
    print("Every restart found a sound store, all baselines, and the firing alert.")
    print(f"Most calibration data lost: {max(kill.lost_s for kill in kills):.0f} s.")


if __name__ == "__main__":
    main()
