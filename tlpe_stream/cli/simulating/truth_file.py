"""The truth behind a simulated recording, as JSON."""

import cmath
import math
from typing import Any

import numpy as np

from tlpe_stream.cli.simulating.sources import Source
from tlpe_stream.estimation.line_model import CHANNELS
from tlpe_stream.simulation import Network, Truth
from tlpe_stream.simulation.meter import chunk_spans

_FORMAT = 1
_SPAN_S = 600
_AVERAGED = ("r_ohm", "corona_w")


def truth_document(source: Source, duration_s: float) -> dict[str, Any]:
    """For each line: the means of r and corona, and the rest as at the end; then by stretch."""
    stretches: dict[str, list[dict[str, Any]]] = {}
    spans_s = list(chunk_spans(duration_s, _SPAN_S))
    for span_s, end_s in zip(spans_s, np.cumsum(spans_s).tolist(), strict=True):
        for name, truth in source.truths(end_s, span_s).items():
            stretch = {"time": source.scenario.start_s + end_s, **_line_json(truth)}
            stretches.setdefault(name, []).append(stretch)
    lines = []
    for name, own in stretches.items():
        means = {key: np.average([s[key] for s in own], weights=spans_s) for key in _AVERAGED}
        lines.append({"line": name, **own[-1], **means, "over_time": own})
    document = {"format": _FORMAT, "lines": lines}
    if isinstance(source, Network):
        document["instruments"] = [
            {"channel": channel, **_channel_json(tuple(gains))}
            for channel, gains in source.gains(duration_s).items()
        ]
    return document


def _line_json(truth: Truth) -> dict[str, Any]:
    coupled = {key: getattr(truth, key) for key in ("zero_sequence", "mutual", "zero_mutual")}
    return {
        **truth.parameters._asdict(),
        "charging_siemens": truth.charging_siemens,
        "corona_w": truth.corona_w,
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
