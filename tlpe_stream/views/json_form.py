"""The JSON that scripts rely on. What is undetermined is null."""

import math
from typing import Any

import numpy as np

from tlpe_stream.estimation.results import FitResult, Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.views.operation import describe_event, state_json
from tlpe_stream.views.quantities import QUANTITIES


def line_json(estimate: LineEstimate) -> dict[str, Any]:
    fit = estimate.fit
    return {
        "line": estimate.line,
        "samples": int(estimate.samples),
        "method": fit.method,
        "status": str(estimate.status),
        **_published(estimate),
        "operation": state_json(estimate.operation),
        "noise": _noise(fit),
        "mutual": {name: _mutual(estimate, name) for name in estimate.mutual},
        "warnings": list(estimate.warnings),
    }


def event_json(event: LineReport | AlertEvent) -> dict[str, Any]:
    if isinstance(event, AlertEvent):
        return alert_json(event)
    changes = [
        {
            "time": _time(each.time_s),
            "message": describe_event(each),
            **(state_json(each.after) or {}),
        }
        for each in event.events
    ]
    row = {"type": "estimate", "time": _time(event.time_s), **line_json(event.estimate)}
    return row | {"events": changes}


def alert_json(alert: AlertEvent) -> dict[str, Any]:
    return {
        "type": "alert",
        "time": _time(alert.time_s),
        "line": alert.line,
        "state": alert.state,
        "kind": str(alert.kind),
        "quantity": alert.quantity,
        "end": alert.end,
        "phase": alert.phase,
        "channel": alert.channel,
        "bus": alert.bus,
        "message": alert.message,
    }


def _published(estimate: LineEstimate) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for quantity in QUANTITIES:
        *outer_keys, key = (quantity.json or quantity.key).split(".")
        table = document
        for outer_key in outer_keys:
            table = table.setdefault(outer_key, {})
        table[key] = _found_json(quantity.found_in(estimate))
    return document


def _found_json(found: Quantity | float | None) -> object:
    if isinstance(found, Quantity):
        return quantity_json(found)
    # A flag or a count stays one, also where it is NumPy's.
    return np.asarray(found).item() if found is not None and math.isfinite(found) else None


def _mutual(estimate: LineEstimate, circuit: str) -> dict[str, Any]:
    quantities = (*estimate.mutual[circuit], *estimate.zero_mutual(circuit))
    names = ("r_ohm", "x_ohm", "r0_ohm", "x0_ohm")
    return dict(zip(names, map(quantity_json, quantities), strict=True))


def _noise(fit: FitResult) -> dict[str, Any]:
    return {
        "mixtures": {
            residual: {
                part: [number_json(value) for value in getattr(mixture, part)]
                for part in ("weights", "means", "deviations")
            }
            for residual, mixture in fit.mixtures.items()
        },
        "channels": {channel: number_json(rms) for channel, rms in fit.channel_noise.items()},
    }


def quantity_json(quantity: Quantity) -> dict[str, float | None]:
    value, low, high = quantity.value, quantity.low, quantity.high
    return {"value": number_json(value), "low": number_json(low), "high": number_json(high)}


def number_json(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _time(time_s: float) -> float:
    return round(float(time_s), 6)
