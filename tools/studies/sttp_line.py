"""A recorded line through STTP, `inspect` and `run`, against `estimate` on its files.

    python -m tools.studies.sttp_line NEAR_END.csv FAR_END.csv

Prints, for each case, how far the daemon's values lie from those of `estimate`, as shares of the
half-widths of its 95 % intervals. A restart takes 2 s, of which nothing is ever sent: `shares` are
against the rest of the recording, and `shares_of_all` against the files as they are.
"""

import argparse
import json
import signal
import subprocess
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_adapters.recordings.frames import write_frames
from tlpe_adapters.recordings.reading import with_guessed_columns
from tools.daemon_process import TLPE, DaemonProcess
from tools.sttp_publisher import URL, Publisher, enter_own_network, values_of

CASES = {"plain": (False, 0), "restart": (True, 0), "missing": (False, 0.01), "both": (True, 0.01)}
"""Whether the publisher is restarted, and the share of values that never come."""
_LOST_IN_RESTART_S = 2
_INSPECTED_S = 10
_KEYS = ("r_ohm", "x_ohm", "b_siemens")


def recording(files: list[Path]) -> Batch:
    options = with_guessed_columns(files, RecordingOptions())
    return Batch.joined(list(read_recordings(files, options, Drops())))


def send(batch: Batch, missing_share: float, random: np.random.Generator) -> None:
    """By a publisher that starts, serves one subscriber, and stops."""
    with Publisher([batch.layout]) as publisher:
        publisher.wait_for_subscriber()
        for values in values_of(batch):
            are_sent = random.random(len(values)) >= missing_share
            publisher.send([v for v, is_sent in zip(values, are_sent, strict=True) if is_sent])


def drafted(batch: Batch, missing_share: float, random: np.random.Generator, path: Path) -> dict:
    command = [*TLPE, "inspect", URL, "--seconds", "240", "--draft", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as inspect:
        log = b""
        try:
            send(batch[: round(_INSPECTED_S * batch.layout.rate_fps)], missing_share, random)
            while b"connection has closed" not in log:
                log += next(inspect.stderr)
        finally:
            inspect.send_signal(signal.SIGINT)
        log += inspect.stderr.read()
    if inspect.returncode:
        raise RuntimeError(log.decode())
    return tomllib.loads(path.read_text())


def run_case(files: list[Path], case: str, seed: int, restart_s: float, folder: Path) -> dict:
    (is_restarted, missing_share), batch = CASES[case], recording(files)
    for_draft, random = np.random.default_rng(seed).spawn(2)
    config = drafted(batch, missing_share, for_draft, folder / "draft.toml")
    stop, lost = (round(s * batch.layout.rate_fps) for s in (restart_s, _LOST_IN_RESTART_S))
    parts = [batch[:stop], batch[stop + lost :]] if is_restarted else [batch]
    with DaemonProcess(folder, config) as daemon:
        whole = offered = _estimated(files, daemon.config_path)
        if is_restarted:
            write_frames(folder / "offered.c37", parts)
            offered = _estimated([folder / "offered.c37"], daemon.config_path)
        for part in parts:
            send(part, missing_share, random)
        daemon.wait_for_data_time(batch.time_ns[-1] / 1e9 - 0.1)
        (live,) = daemon.lines().values()
        metrics = daemon.scrape()
    drops = [*metrics.series("tlpe_source_frames_dropped_total")]
    drops += metrics.series("tlpe_line_samples_dropped_total")
    return {
        "case": case,
        "shares": {key: _share(live[key], offered[key]) for key in _KEYS},
        "shares_of_all": {key: _share(live[key], whole[key]) for key in _KEYS},
        "samples": [live["samples"], offered["samples"]],
        "sent": sum(map(len, parts)),
        "dropped": {each.labels["reason"]: each.value for each in drops if each.value},
    }


def _estimated(files: list[Path], config: Path) -> dict:
    command = [*TLPE, "estimate", *files, "-c", config, "--json"]
    (line,) = json.loads(subprocess.check_output(command))["lines"]
    return line


def _share(found: dict, reference: dict) -> float:
    half_width = (reference["high"] - reference["low"]) / 2
    return round((found["value"] - reference["value"]) / half_width, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--restart-at", type=float, default=30, help="seconds into the recording")
    arguments = parser.parse_args()
    enter_own_network()
    for case in arguments.cases:
        with TemporaryDirectory() as folder:
            result = run_case(
                arguments.files, case, arguments.seed, arguments.restart_at, Path(folder)
            )
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
