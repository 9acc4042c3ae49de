"""Runs this checkout, and another to compare it with, each as a process of its own."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import IO, Any, NamedTuple

THIS_CHECKOUT = Path(__file__).parents[2]


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float


def parser_for(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", type=_checkout, metavar="PATH", help="another checkout")
    return parser


def start_python(
    checkout: Path, *arguments: object, env: dict[str, str] | None = None, **options: Any
) -> subprocess.Popen:
    path = os.pathsep.join(map(str, (checkout, checkout / "adapters")))
    env = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"} | (env or {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, cwd=checkout, env=env, **options)


def run_module(checkout: Path, *arguments: object, output: IO[bytes], **env: str) -> Cost:
    """`python -m` in a checkout. Its peak memory starts from that of this process."""
    process = start_python(checkout, "-m", *arguments, env=env, stdout=output)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(process.args)} failed in {checkout}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def write_recording(path: Path, seconds: float) -> None:
    """One simulated line at 30 frames/s, in the form that the path's suffix names."""
    arguments = ("simulate", "--output", path, "--duration", f"{seconds}s")
    with Path(os.devnull).open("wb") as nowhere:
        run_module(THIS_CHECKOUT, "tlpe_stream", *arguments, output=nowhere)


def _checkout(text: str) -> Path:
    if not (Path(text) / "tlpe_stream").is_dir():
        raise argparse.ArgumentTypeError(f"{text} is no checkout of tlpe-stream")
    return Path(text).resolve()
