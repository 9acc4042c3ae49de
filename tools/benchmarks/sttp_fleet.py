"""Processor time to take a fleet's lines over STTP, beside sttpapi doing nothing with the values.

    python -m tools.benchmarks.sttp_fleet --lines 100 --seconds 60

sttpapi's own publisher sends the same values, in real time, to each subscriber in turn.
"""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from tlpe_adapters.batch import Batch
from tlpe_adapters.sttp.subscription import subscription_to
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tools.benchmarks.fleet_daemon import cpu_seconds, show
from tools.daemon_process import TLPE, DaemonProcess, source_table
from tools.sttp_publisher import PORT, URL, Publisher, enter_own_network, values_of

RATE_FPS = 30
_BRIDGE = "tcp://127.0.0.1:5556"
_BARE = f"""
import signal, sys, sttp
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
subscriber, counts = sttp.Subscriber(), []
subscriber.statusmessage_logger = subscriber.errormessage_logger = None
subscriber.newmeasurements_receiver = lambda values: counts.append(len(values))
subscriber.subscribe(sys.argv[1])
subscriber.connect("127.0.0.1:{PORT}")
signal.sigwait([signal.SIGTERM])
print(sum(counts), flush=True)
subscriber.dispose()
"""


def cores_to_take(
    batch: Batch, publisher: Publisher, pids: Sequence[int], daemon: DaemonProcess | None = None
) -> list[float]:
    """Each process's processor time for a second of data, until all have fallen idle."""

    def used_s() -> list[float]:
        return [cpu_seconds(Path("/proc", str(pid))) for pid in pids]

    def wait_until_idle() -> list[float]:
        before = used_s()
        while time.sleep(1) or sum(now := used_s()) - sum(before) > 0.03:
            before = now
        return before

    publisher.wait_for_subscriber()
    first, started_s, data_s = wait_until_idle(), time.monotonic(), len(batch) / RATE_FPS
    for frame, values in enumerate(values_of(batch)):
        time.sleep(max(0, started_s + frame / RATE_FPS - time.monotonic()))
        publisher.send(values)
    show("sent in", f"{time.monotonic() - started_s:.1f} s, for {data_s:g} s of data")
    if daemon:
        wait_until_idle()  # asking costs it time
        daemon.wait_for_data_time(batch.time_ns[-1] / 1e9 - 0.01, len(batch.layout.stations) // 2)
    return [(end - start) / data_s for start, end in zip(first, wait_until_idle(), strict=True)]


def bare_library(batch: Batch) -> float:
    command = [sys.executable, "-c", _BARE, subscription_to([], None, None).expression]
    with Publisher([batch.layout]) as publisher:
        process = subprocess.Popen(command, stdout=subprocess.PIPE)
        try:
            (cores,) = cores_to_take(batch, publisher, [process.pid])
            sent = len(batch) * publisher.wait_for_subscriber()
        finally:
            process.send_signal(signal.SIGTERM)
        show("values lost", f"{sent - int(process.communicate()[0]):,} of {sent:,}")
    show("cores", f"{cores:.3f}")
    return cores


def daemon_alone(batch: Batch, lines: list[dict], ratio: Callable[[float], str]) -> None:
    config = {"sources": [{"name": "pdc", "url": URL}], "lines": lines}
    with TemporaryDirectory() as folder, DaemonProcess(Path(folder), config) as daemon:
        daemon.wait_until_ready()
        with Publisher([batch.layout]) as publisher:
            (cores,) = cores_to_take(batch, publisher, [daemon.process.pid], daemon)
        show_losses(daemon, batch)
    show("cores", ratio(cores))


def daemon_behind_bridge(batch: Batch, lines: list[dict], ratio: Callable[[float], str]) -> None:
    config = {"sources": [source_table(_BRIDGE)], "lines": lines}
    command = [*TLPE, "publish", URL, "--bind", _BRIDGE]
    with (
        TemporaryDirectory() as folder,
        DaemonProcess(Path(folder), config) as daemon,
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as bridge,
    ):
        try:
            daemon.wait_until_ready()
            daemon.wait_for(lambda: daemon.scrape().total("tlpe_source_up"))
            with Publisher([batch.layout]) as publisher:
                cores = cores_to_take(batch, publisher, [bridge.pid, daemon.process.pid], daemon)
            show_losses(daemon, batch)
        finally:
            bridge.terminate()
    show("bridge's cores", ratio(cores[0]))
    show("daemon's cores", ratio(cores[1]))


def show_losses(daemon: DaemonProcess, batch: Batch) -> None:
    total, sent = daemon.scrape().total, len(batch) * len(batch.layout.stations)
    taken = total("tlpe_source_frames_total") - total("tlpe_source_frames_dropped_total")
    samples = [line["samples"] for line in daemon.lines().values()]
    show("frames lost", f"{sent - taken:,.0f} of {sent:,}")
    show("samples dropped", f"{total('tlpe_line_samples_dropped_total'):,.0f}")
    show("samples fitted", f"{min(samples):,} or more of {len(batch):,}, on {len(samples)} lines")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--three-phase", action="store_true")
    arguments = parser.parse_args()
    enter_own_network()
    scenario = Scenario(rate_fps=RATE_FPS, three_phase=arguments.three_phase, start_s=1_700_000_040)
    fleet = Fleet(varied_scenarios(arguments.lines, scenario))
    batch = Batch.joined(list(fleet.batches(arguments.seconds)))

    print("sttpapi alone")
    bare = bare_library(batch)
    for title, measure in (
        ("tlpe run", daemon_alone),
        ("tlpe publish, and tlpe run behind it", daemon_behind_bridge),
    ):
        print(title)
        measure(batch, fleet.line_tables(), lambda c: f"{c:.3f}, or {c / bare:.2f} times sttpapi's")


if __name__ == "__main__":
    main()
