"""Writes a simulated recording, the truth behind it, and a configuration that reads it."""

import cmath
import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from rich.console import Console
from rich.progress import track

from tlpe_adapters.batch import Batch
from tlpe_adapters.errors import InputError, writing_to
from tlpe_adapters.recordings import write_plain_csv
from tlpe_adapters.recordings.frames import write_frames
from tlpe_stream.cli.simulating.options import own_keys
from tlpe_stream.cli.simulating.sources import PlainLine, Source
from tlpe_stream.estimation.line_model import CHANNELS, ENDS
from tlpe_stream.simulation import Fleet, Network, Truth
from tlpe_stream.simulation.events import Event
from tlpe_stream.simulation.meter import chunk_spans
from tlpe_stream.simulation.power_flow import PowerFlowError
from tlpe_stream.text import printable

START_S = 1_767_225_600.0  # midnight UTC on 1 January 2026
_WRITERS = {".csv": write_plain_csv, ".csv.gz": write_plain_csv, ".c37": write_frames}
_SAMPLES_PER_CHUNK = 60_000
_CONFIG_HEADER = "# Written by tlpe simulate.\n"

_TRUTH_FORMAT = 1
_TRUTH_SPAN_S = 600
_AVERAGED = ("r_ohm", "corona_w")


def write_simulation(path: Path, source: Source, duration_s: float) -> None:
    suffix = _checked_suffix(path, source)
    stem = path.name[: -len(suffix)]
    config_path, truth_path = path.with_name(f"{stem}.toml"), path.with_name(f"{stem}.truth.json")
    if duration_s < 1:
        raise InputError("--duration: give at least 1s.")
    _refuse_to_replace_a_real_config(config_path)
    _refuse_to_replace_a_real_recording(path, truth_path)

    if isinstance(source, PlainLine):
        source.name = stem
    config = {"lines": source.line_tables()}
    if isinstance(source, Network):
        config["buses"] = source.bus_tables()
    chunk_s = _SAMPLES_PER_CHUNK / len(config["lines"]) / source.scenario.rate_fps
    try:
        _WRITERS[suffix](path, _batches(source, duration_s, chunk_s))
        document = _truth_document(source, duration_s)
    except (KeyboardInterrupt, PowerFlowError):
        path.unlink(missing_ok=True)  # it would lie beside no truth, or that of an earlier run
        raise

    document["recording_bytes"] = path.stat().st_size
    texts = json.dumps(document, indent=1), _CONFIG_HEADER + tomli_w.dumps(config)
    for target, text in zip((truth_path, config_path), texts, strict=True):
        with writing_to(target):
            target.write_text(text, encoding="utf-8", errors="replace")
    for truth in document["lines"]:
        print(
            f"{printable(truth['line'])}: r {truth['r_ohm']:.5g} ohm, x {truth['x_ohm']:.5g} ohm, "
            f"b {truth['b_siemens'] * 1e6:.5g} uS"
        )
    print(printable(f"The truth is in {truth_path}. Try: tlpe estimate {path} -c {config_path}"))


def _checked_suffix(path: Path, source: Source) -> str:
    name = path.name.lower()
    suffix = next((known for known in _WRITERS if name.endswith(known) and name != known), None)
    if suffix is None:
        raise InputError(f"{path}: end the name in one of {', '.join(_WRITERS)}.")
    if not isinstance(source, PlainLine) and suffix != ".c37":
        raise InputError(f"{path}: a plain CSV file holds one line. For more, write a .c37 file.")
    return suffix


def _refuse_to_replace_a_real_config(path: Path) -> None:
    try:
        is_ours = path.read_bytes().startswith(_CONFIG_HEADER.strip().encode())
    except OSError:
        return
    if not is_ours:
        raise InputError(f"{path}: this would be overwritten. Give the recording another name.")


def _refuse_to_replace_a_real_recording(path: Path, truth_path: Path) -> None:
    """A simulated one is known by its size, which the truth beside it holds."""
    if not path.is_file() or not path.stat().st_size:
        return
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads(truth_path.read_bytes())["recording_bytes"] == path.stat().st_size:
            return
    raise InputError(
        f"{path}: exists already, and may be a real recording. Remove it, or give another name."
    )


def _batches(source: Source, duration_s: float, chunk_s: float) -> Iterator[Batch]:
    console = Console(stderr=True)
    spans_s, is_hidden = list(chunk_spans(duration_s, chunk_s)), not console.is_terminal
    for span_s in track(spans_s, "Simulating", console=console, transient=True, disable=is_hidden):
        yield from source.take(span_s)


def _truth_document(source: Source, duration_s: float) -> dict[str, Any]:
    """For each line: the means of r and corona, and the rest as at the end; then by stretch."""
    stretches: dict[str, list[dict[str, Any]]] = {}
    spans_s = list(chunk_spans(duration_s, _TRUTH_SPAN_S))
    for span_s, end_s in zip(spans_s, np.cumsum(spans_s).tolist(), strict=True):
        for name, truth in source.truths(end_s, span_s).items():
            stretch = {"time": source.scenario.start_s + end_s, **_line_json(truth)}
            stretches.setdefault(name, []).append(stretch)
    lines = []
    for name, own in stretches.items():
        means = {key: np.average([s[key] for s in own], weights=spans_s) for key in _AVERAGED}
        lines.append({"line": name, **own[-1], **means, "over_time": own})
    document = {"format": _TRUTH_FORMAT, "lines": lines, "events": _events_json(source, duration_s)}
    if isinstance(source, Network):
        document["instruments"] = [
            {"channel": channel, **_channel_json(tuple(gains))}
            for channel, gains in source.gains(duration_s).items()
        ]
    return document


def _events_json(source: Source, duration_s: float) -> list[dict[str, Any]]:
    """Those that were given and those that were drawn, with the keys of `--event`."""
    owned: list[tuple[str | None, Event]]
    if isinstance(source, Fleet):
        owned = [(name, e) for name, line in source.lines.items() for e in line.scenario.events]
    else:
        name = source.name if isinstance(source, PlainLine) else None
        owned = [(name, event) for event in source.scenario.events]
    start_s = source.scenario.start_s
    return [
        {
            "event": event.name,
            "time": start_s + event.at_s,
            "until": start_s + event.until_s if event.until_s < duration_s else None,
            **{key: getattr(event, key) for key in own_keys(type(event))},
            "line": getattr(event, "line", None) or name,
        }
        for name, event in sorted(owned, key=lambda pair: pair[1].at_s)
    ]


def _line_json(truth: Truth) -> dict[str, Any]:
    coupled = {key: getattr(truth, key) for key in ("zero_sequence", "mutual", "zero_mutual")}
    return {
        **truth.parameters._asdict(),
        "charging_siemens": truth.charging_siemens,
        "corona_w": truth.corona_w,
        "state": truth.state,
        "flow_mw": truth.flow_mw,
        "reactors_mvar": dict(zip(ENDS, truth.reactors_mvar, strict=True)),
        "series_capacitor_ohm": truth.series_capacitor_ohm,
        **{key: parameters._asdict() for key, parameters in coupled.items() if parameters},
        "mismatch": {
            "voltage": _gain_json(truth.voltage_mismatch),
            "current": _gain_json(truth.current_mismatch),
        },
        "gains": dict(zip(CHANNELS, map(_channel_json, truth.phase_gains), strict=True)),
    }


def _channel_json(gains: tuple[complex, ...]) -> dict[str, Any]:
    phases = dict(zip("abc", map(_gain_json, gains), strict=True)) if len(gains) == 3 else {}
    return _gain_json(sum(gains) / len(gains)) | phases


def _gain_json(gain: complex) -> dict[str, Any]:
    return {"ratio": abs(gain), "angle_deg": math.degrees(cmath.phase(gain))}
