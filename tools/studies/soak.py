"""Runs the daemon through many simulated days, and watches its memory and its store.

    python -m tools.studies.soak [--days 30]

The feed has one frame a second and a refit each minute. What could pile up (history, calibration
blocks, alerts) grows by the minute of data, so it grows here as fast as at 30 frames/s.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.service.store.file import FILE_NAME
from tlpe_stream.simulation import Fleet, Scenario, events
from tools.daemon_process import DaemonProcess, source_table

DAY_S = 86_400
_CHUNK_S = 6 * 3600


@dataclass(frozen=True)
class Day:
    memory_mb: float
    store_kb: float
    refits: int
    skipped_refits: int
    alerts: int


def soak(folder: Path, days: int, interval_s: float = 60, history_days: int = 14) -> Iterator[Day]:
    """One line, which loses its data for ten minutes of every day."""
    outages = tuple(events.DataLoss((day + 0.4) * DAY_S, lasts_s=600) for day in range(days))
    fleet = Fleet([Scenario(rate_fps=1, events=outages)])
    with Publisher("tcp://127.0.0.1:*", lossless=True) as publisher:
        config = {
            "service": {"history_days": history_days},
            "estimator": {"interval": interval_s},
            "sources": [source_table(publisher.endpoint)],
            "lines": fleet.line_tables(),
        }
        with DaemonProcess(folder, config) as daemon:
            daemon.wait_until_ready()
            publisher.wait_for_subscriber()
            for sent_s in range(_CHUNK_S, days * DAY_S + 1, _CHUNK_S):
                publisher.send(*fleet.take(_CHUNK_S))
                daemon.wait_for_data_time(sent_s - 2 * interval_s)
                if sent_s % DAY_S == 0:
                    yield _measure(daemon, folder)


def _measure(daemon: DaemonProcess, folder: Path) -> Day:
    scrape = daemon.scrape()
    return Day(
        scrape.total("process_resident_memory_bytes") / 1e6,
        (folder / "state" / FILE_NAME).stat().st_size / 1e3,
        int(scrape.total("tlpe_refits_total")),
        int(scrape.total("tlpe_refits_skipped_total")),
        daemon.log.count(" firing. "),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    print("day  memory (MB)  store (kB)   refits  skipped  alerts")
    with TemporaryDirectory() as folder:
        for number, day in enumerate(soak(Path(folder), parser.parse_args().days), start=1):
            print(
                f"{number:3} {day.memory_mb:12.1f} {day.store_kb:11.0f} {day.refits:8}"
                f" {day.skipped_refits:8} {day.alerts:7}",
                flush=True,
            )


if __name__ == "__main__":
    main()
