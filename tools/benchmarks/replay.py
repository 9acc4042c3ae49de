"""`tlpe replay` of one line at 30 frames/s from raw frames, as a ratio to real time.

    python -m tools.benchmarks.replay [--hours 24]

It replays a simulated recording, and one a tenth as long, each in a process of its own with
--json. A recording of a few seconds fills the compile cache, and then shows what start-up costs.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RATE_FPS = 30.0
BRIEF_S = 20.0


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_mb: float
    estimates: int


def write_recording(path: Path, seconds: float) -> None:
    from tlpe_adapters.recordings.frames import write_frames
    from tlpe_stream.simulation import Scenario, SimulatedLine, line_batch

    line = SimulatedLine(Scenario(rate_fps=RATE_FPS, start_s=1_700_000_000))
    write_frames(path, (line_batch(chunk, RATE_FPS) for chunk in line.chunks(seconds, 600)))


def replay(folder: Path, seconds: float) -> Cost:
    recording = folder / "line.c37"
    # A child's peak memory starts from its parent's, so this process must stay small.
    writer = multiprocessing.Process(target=write_recording, args=(recording, seconds))
    writer.start()
    writer.join()

    command = [sys.executable, "-m", "tlpe_stream", "replay", str(recording), "--json"]
    with tempfile.TemporaryFile(dir=folder) as output:
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        wall_s = time.perf_counter() - started
        if status:
            sys.exit("tlpe replay failed")
        output.seek(0)
        estimates = sum(b'"type": "estimate"' in row for row in output)
    recording.unlink()
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, estimates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hours", type=float, default=24, help="the longer recording's length")
    long_s = parser.parse_args().hours * 3600
    with tempfile.TemporaryDirectory() as folder:
        _, start_up, short, long = (
            replay(Path(folder), seconds) for seconds in (BRIEF_S, BRIEF_S, long_s / 10, long_s)
        )

    for seconds, cost in ((long_s / 10, short), (long_s, long)):
        print(
            f"{seconds / 3600:g} h, {cost.estimates:,} estimates: {cost.wall_s:.1f} s "
            f"({cost.cpu_s:.1f} s of CPU), {cost.memory_mb:.0f} MB, "
            f"{seconds / cost.wall_s:,.0f} times real time ({seconds / cost.cpu_s:,.0f} by CPU)"
        )
    net_growth = (long.cpu_s - start_up.cpu_s) / (short.cpu_s - start_up.cpu_s)
    print(
        f"Ten times the recording: {long.cpu_s / short.cpu_s:.1f} times the CPU time "
        f"({net_growth:.1f} without the {start_up.cpu_s:.1f} s of start-up), "
        f"{long.memory_mb / short.memory_mb:.2f} times the memory"
    )


if __name__ == "__main__":
    main()
