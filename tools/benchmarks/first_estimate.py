"""The processor time of the first `tlpe estimate` after an installation, compiling included.

    python -m tools.benchmarks.first_estimate [--against PATH] [--recording FILE]

Each run has an empty compile cache. The checkouts take turns, and the least of each one's counts.
"""

import tempfile
from pathlib import Path

from tools.benchmarks.checkouts import THIS_CHECKOUT, parser_for, run_module, write_recording


def first_and_second_s(checkout: Path, recording: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile() as output:
        run_module(checkout, "compileall", "-q", "tlpe_stream", "adapters", output=output)  # as pip
        arguments = ("tlpe_stream", "estimate", recording)
        return [
            run_module(checkout, *arguments, output=output, NUMBA_CACHE_DIR=cache).cpu_s
            for _ in range(2)
        ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--recording", type=Path, help="by default, 10 simulated minutes as CSV")
    parser.add_argument("--runs", type=int, default=2)
    options = parser.parse_args()
    checkouts = list(filter(None, (THIS_CHECKOUT, options.against)))
    with tempfile.TemporaryDirectory() as folder:
        recording = (options.recording or Path(folder, "line.csv")).resolve()
        if not options.recording:
            write_recording(recording, 600)
        runs = [[first_and_second_s(c, recording) for c in checkouts] for _ in range(options.runs)]
    least_s = [min(own) for own in zip(*runs, strict=True)]
    for checkout, (first_s, second_s) in zip(checkouts, least_s, strict=True):
        print(f"{checkout}: {first_s:.1f} s at first, and {second_s:.1f} s after that")
    if options.against:
        print(f"{least_s[0][0] / least_s[1][0]:.2f} times the other's processor time")


if __name__ == "__main__":
    main()
