"""Kills the daemon again and again, and checks what each restart finds.

    python -m tools.studies.kills [--kills 100] [--seed 0]

It watches a three-phase grid with its buses. Kills come in turn in the middle of a write to the
store, at a random moment of running, and at a random moment of starting. Each run is sent a minute
or two of data at once, and then goes on in real time.
"""

import argparse
import itertools
import random
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.progress import track

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.calibration.history import Rows
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.packing import unpacked
from tlpe_stream.service.store import file, lines
from tlpe_stream.simulation import Network, Scenario, events
from tools.daemon_process import DaemonProcess, source_table

LINES = 9
FAULT = events.GainStep(240, "B01/V-L01", ratio=1.006, phase="b")
MOMENTS = ("writing", "running", "writing", "running", "starting")
_IDENTITY = ("time", "line", "bus", "kind", "quantity", "end", "phase", "channel")
_STEP_S = 0.2


@dataclass(frozen=True)
class Kill:
    was_writing: bool
    line_lost_s: float
    """Data that were sent and are not in the store, for the worst line."""
    bus_lost_s: float


class Trial:
    """One grid and one state folder. One phase of one voltage transformer is faulty."""

    def __init__(self, folder: Path, publisher: Publisher, seed: int = 0, rate_fps: float = 30.0):
        scenario = Scenario(seed=seed, rate_fps=rate_fps, three_phase=True, events=(FAULT,))
        self._grid = Network(scenario, LINES)
        self._config = {
            "estimator": {"baseline": "3m"},
            "sources": [source_table(publisher.endpoint)],
            "lines": self._grid.line_tables(),
            "buses": self._grid.bus_tables(),
        }
        self._folder, self._publisher = folder, publisher
        self._random = random.Random(seed)
        self._start_up_s = 0.0
        self._alerts: set[tuple] = set()
        self._samples_kept = 0.0

    def kills(self, count: int) -> Iterator[Kill]:
        """Raises AssertionError if a restart finds anything amiss."""
        for moment in itertools.islice(itertools.cycle(MOMENTS), count):
            with DaemonProcess(self._folder, self._config) as daemon:
                if moment == "starting":
                    time.sleep(self._random.uniform(0.5, 1) * self._start_up_s)
                else:
                    self._resume(daemon)
                    self._catch_up(daemon)
                    self._run(daemon, until_writing=moment == "writing")
                was_writing = daemon.is_writing
            yield Kill(was_writing, *self._inspect_store())
        with DaemonProcess(self._folder, self._config) as daemon:
            self._resume(daemon)

    def _resume(self, daemon: DaemonProcess) -> None:
        started = time.monotonic()
        daemon.wait_until_ready()
        self._start_up_s = time.monotonic() - started
        daemon.wait_for_log(": connected")
        assert self._alerts <= _firing(daemon), "a firing alert is lost"
        assert "ERROR" not in daemon.log, daemon.log

    def _catch_up(self, daemon: DaemonProcess) -> None:
        """Too little data to learn a lost baseline again, and enough to lose over a minute of."""
        self._send(self._random.uniform(70, 100) if self._alerts else FAULT.at_s + 150)
        daemon.wait_for_data_time(self._grid.elapsed_s - 13, LINES)
        metrics = daemon.scrape()
        assert metrics.total("tlpe_line_baseline_ready") == LINES, "a line's baseline is lost"
        buses = len(self._config["buses"])
        assert metrics.total("tlpe_bus_baseline_ready") == buses, "a bus's baseline is lost"
        self._alerts = self._alerts or _firing(daemon)
        assert self._alerts, "the fault has raised no alert"
        assert _firing(daemon) == self._alerts, f"the alerts have changed:\n{daemon.log}"

    def _run(self, daemon: DaemonProcess, until_writing: bool) -> None:
        end = time.monotonic() + self._random.uniform(2.5, 4)
        while True:
            self._send(_STEP_S)
            next_send = time.monotonic() + _STEP_S
            while (now := time.monotonic()) < next_send:
                if now > end and (not until_writing or daemon.freeze_if_writing()):
                    return
                assert now < end + 60, "nothing is being saved"
                time.sleep(0.0005 if now > end else 0.02)

    def _send(self, seconds: float) -> None:
        for batch in self._grid.take(seconds):
            self._publisher.send(batch)

    def _inspect_store(self) -> tuple[float, float]:
        """On a copy, so that it is the daemon that meets the log left behind."""
        config = Config.model_validate(self._config)
        with TemporaryDirectory() as copy:
            shutil.copytree(self._folder / "state", copy, dirs_exist_ok=True)
            with file.visit(Path(copy)) as store:
                assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                blocks = [lines.load(store, c.name, c.fingerprint).blocks for c in config.lines]
                buses = [
                    lines.load(store, STORED_PREFIX + bus.name, bus.fingerprint).state
                    for bus in config.buses
                ]
        rows = [Rows(stored[:, 0], stored[:, 1:]) for stored in blocks]
        samples = sum(line.counts.sum() for line in rows)
        assert samples >= self._samples_kept, "older calibration data are lost"
        self._samples_kept, sent_s = samples, self._grid.elapsed_s
        compared_until_s = [
            Pair(**pair).seen_s
            for bus in buses
            for *_, pair in unpacked(bus["bus"])["voltages"]["pairs"]
        ]
        return sent_s - min(line.end_s[-1] for line in rows), sent_s - min(compared_until_s)


def _firing(daemon: DaemonProcess) -> set[tuple]:
    return {tuple(alert[key] for key in _IDENTITY) for alert in daemon.alerts()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, Publisher("tcp://127.0.0.1:*") as publisher:
        trial = Trial(Path(folder), publisher, options.seed)
        kills = list(track(trial.kills(options.kills), "Killing", total=options.kills))
    print(f"{len(kills)} kills, {sum(kill.was_writing for kill in kills)} of them during a write.")
    print("Every restart found a sound store, all baselines, and the firing alerts.")
    print(f"Most data lost by a line: {max(kill.line_lost_s for kill in kills):.0f} s.")
    print(f"Most data lost by a bus: {max(kill.bus_lost_s for kill in kills):.0f} s.")


if __name__ == "__main__":
    main()
