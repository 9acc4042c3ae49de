"""Decoding speed, CRC included, as a ratio to the `synchrophasor` package on the same frames.

    python -m tools.benchmarks.decoding FILE.c37...

Each file is one device's byte stream: a CFG-2 frame, then data frames. Both decoders have read the
configuration beforehand; "from scratch" adds that to our time alone. We also have to find the
frames, which the peer is handed one by one.
"""

import argparse
import collections
import collections.abc
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import Decoder
from tlpe_adapters.c37118.splitter import Splitter

ROUNDS = 9
OUR_REPEATS = 50
"""One pass of ours is too short to time well."""


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def compare(path: Path) -> None:
    collections.Sequence = collections.abc.Sequence  # the package predates Python 3.10
    from synchrophasor.frame import CommonFrame

    content = path.read_bytes()
    config_frame, *data_frames = Decoder(Drops()).decode(Splitter().split(content)).frames()
    config = CommonFrame.convert2frame(config_frame)

    data = b"".join(data_frames)
    configured = Decoder(Drops())
    configured.feed(config_frame)

    def measure_round() -> tuple[float, float, float]:
        return (
            cpu_seconds(lambda: [CommonFrame.convert2frame(each, config) for each in data_frames]),
            cpu_seconds(lambda: configured.feed(data), OUR_REPEATS),
            cpu_seconds(lambda: Decoder(Drops()).feed(content), OUR_REPEATS),
        )

    rounds = [measure_round() for _ in range(ROUNDS)]
    their_s, our_s, from_scratch_s = map(statistics.median, zip(*rounds, strict=True))
    frames = len(data_frames)
    print(
        f"{path.name}, {frames:,} frames: synchrophasor {frames / their_s:,.0f} frames/s, "
        f"tlpe {frames / our_s:,.0f} frames/s, {their_s / our_s:.0f} times "
        f"({their_s / from_scratch_s:.0f} times from scratch)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="+", type=Path)
    for path in parser.parse_args().files:
        compare(path)


if __name__ == "__main__":
    main()
