"""The processor time of `tlpe replay --json` on one line at 30 frames/s, from raw frames.

    python -m tools.benchmarks.replay [--hours 24] [--against PATH]

A recording of two minutes first fills the compile cache, and then shows what start-up costs.
"""

import tempfile
from pathlib import Path

from tools.benchmarks.checkouts import THIS_CHECKOUT, Cost, parser_for, run_module, write_recording

BRIEF_S = 120


def replay(checkout: Path, recording: Path) -> tuple[Cost, int]:
    """Its cost, and how many estimates it gave."""
    with tempfile.TemporaryFile() as output:
        cost = run_module(checkout, "tlpe_stream", "replay", recording, "--json", output=output)
        output.seek(0)
        return cost, sum(b'"type": "estimate"' in row for row in output)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=float, default=24, help="the recording's length")
    options = parser.parse_args()
    seconds, cpu_s = 3600 * options.hours, []
    with tempfile.TemporaryDirectory() as folder:
        brief, long = Path(folder, "brief.c37"), Path(folder, "long.c37")
        write_recording(brief, BRIEF_S)
        write_recording(long, seconds)
        for checkout in filter(None, (THIS_CHECKOUT, options.against)):
            _, (start_up, _), (cost, estimates) = (
                replay(checkout, r) for r in (brief, brief, long)
            )
            cpu_s.append(cost.cpu_s)
            print(
                f"{checkout}: {estimates:,} estimates in {cost.cpu_s:.1f} s, of which start-up "
                f"{start_up.cpu_s:.1f} s; {seconds / cost.cpu_s:,.0f} times real time; "
                f"{cost.memory_mb:.0f} MB",
                flush=True,
            )
    if options.against:
        print(f"{cpu_s[0] / cpu_s[1]:.2f} times the other's processor time")


if __name__ == "__main__":
    main()
