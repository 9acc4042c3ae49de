"""Records alerts, numbers, metrics and stored state, and compares them with an earlier record.

    python -m tools.behaviour before [RECORDING...]                    # on the earlier commit
    python -m tools.behaviour after [RECORDING...] --against before

Each RECORDING goes through `tlpe replay` and `tlpe estimate`, with the .toml of the same name.
"""

import argparse
import json
import math
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tlpe_stream.monitoring.packing import unpacked
from tools.behaviour.recording import record
from tools.behaviour.runs import simulated_runs

_PROSE = ("message", "warnings")
_SHOWN = 5


def differences(old: Any, new: Any, tolerance: float, path: str = "") -> Iterator[str]:
    """Wording is free to change, and keys may be added."""
    if re.search(r"^/stored/(lines/[^/]*/1|buses/[^/]*/alerts)$", path):
        return  # alarms are judged by what they do after the restart
    if (both := [_numbers(old), _numbers(new)])[0] is not None and both[1] is not None:
        reach = tolerance * np.nanmax(np.abs(both[0]), initial=0)
        if both[0].shape != both[1].shape or not np.allclose(*both, 0, reach, equal_nan=True):
            yield f"{path}: {both[0]!s:.200} became {both[1]!s:.200}"
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - set(_PROSE):
            yield from differences(old[key], new.get(key, "absent"), tolerance, f"{path}/{key}")
        if path.endswith("metrics"):
            yield from (f"{path}/{key}: new" for key in new.keys() - old.keys())
        if len(old.get("warnings", ())) != len(new.get("warnings", ())):
            yield f"{path}: {old['warnings']} became {new['warnings']}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, f"{path}/{place}")
    elif old != new and not _is_rounding(old, new, tolerance):
        yield f"{path}: {old!s:.200} became {new!s:.200}"


def _numbers(value: Any) -> Any:
    """Of an interval or a stored array, whose largest number says what rounding is."""
    if isinstance(value, dict) and value.keys() == {"value", "low", "high"}:
        return np.array(list(value.values()), float)
    is_packed = isinstance(value, dict) and value.keys() & {"$array", "$complex"}
    return np.array(unpacked(value), complex) if is_packed else None


def _is_rounding(old: Any, new: Any, tolerance: float) -> bool:
    if not (isinstance(old, float) and isinstance(new, float)):
        return False
    are_unknown = math.isnan(old) and math.isnan(new)
    return are_unknown or math.isclose(old, new, rel_tol=tolerance, abs_tol=1e-12)


def _by_commands(recording: Path) -> dict[str, Any]:
    def printed(command: str) -> str:
        arguments = [command, recording, "-c", recording.with_suffix(".toml"), "--json"]
        program = [sys.executable, "-m", "tlpe_stream", *arguments]
        return subprocess.run(program, capture_output=True, text=True, check=True).stdout

    rows = [json.loads(row) for row in printed("replay").splitlines()]
    return {"first": {"rows": rows}, "estimate": json.loads(printed("estimate"))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("recordings", type=Path, nargs="*")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--only", default="", help="a pattern in the runs' names")
    parser.add_argument("--tolerance", type=float, default=1e-5, help="relative")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    differing = runs = alerts = 0
    for run in (*simulated_runs(), *options.recordings):
        name = re.sub(r"\W+", "-", run.name)
        if not re.search(options.only, name):
            continue
        earlier = options.against and options.against / f"{name}.json"
        seen = _by_commands(run) if isinstance(run, Path) else record(run, earlier)
        text = json.dumps(seen)
        (options.folder / f"{name}.json").write_text(text)
        runs, alerts = runs + 1, alerts + text.count('"type": "alert"')
        old = json.loads(earlier.read_text()) if earlier else {}
        if found := list(differences(old, json.loads(text), options.tolerance)):
            differing += 1
            print(f"{name}: {len(found)} differences", *found[:_SHOWN], sep="\n    ", flush=True)
    print(f"{runs} runs with {alerts} alerts: {differing} differ")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
