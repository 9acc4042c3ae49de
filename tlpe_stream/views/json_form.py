"""The JSON that scripts rely on. What the data cannot tell is null."""

import math
from typing import Any

from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import FitResult, Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.report import LineEstimate, LineReport


def line_json(estimate: LineEstimate) -> dict[str, Any]:
    fit, best, temperature = estimate.fit, estimate.best, estimate.temperature
    mismatches = {"voltage": best.voltage_mismatch, "current": best.current_mismatch}
    return {
        "line": estimate.line,
        "samples": int(estimate.samples),
        "method": fit.method,
        "status": str(fit.status),
        **_parameters(best),
        "charging_siemens": quantity_json(best.charging_siemens),
        "corona_w": quantity_json(best.corona_w),
        "uncorrected": _parameters(fit),
        "noise": _noise(fit),
        "mismatch": {
            name: {"ratio": quantity_json(found.ratio), "angle_deg": quantity_json(found.angle_deg)}
            for name, found in mismatches.items()
        },
        "calibrated": bool(best.calibrated),
        "temperature_c": temperature and quantity_json(temperature),
        **_zero_sequence(estimate.zero_sequence or ZeroSequence()),
        "mutual": {name: _mutual(estimate, name) for name in estimate.mutual},
        "warnings": list(estimate.warnings),
    }


def event_json(event: LineReport | AlertEvent) -> dict[str, Any]:
    if isinstance(event, AlertEvent):
        return alert_json(event)
    return {"type": "estimate", "time": _time(event.time_s), **line_json(event.estimate)}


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


def _parameters(source: BestEstimate | FitResult) -> dict[str, Any]:
    return {name: quantity_json(getattr(source, name)) for name in ("r_ohm", "x_ohm", "b_siemens")}


def _zero_sequence(zero: ZeroSequence) -> dict[str, Any]:
    return {
        "zero_sequence": {
            "r_ohm": quantity_json(zero.r0_ohm),
            "x_ohm": quantity_json(zero.x0_ohm),
            "b_siemens": quantity_json(zero.b0_siemens),
        },
        "k0": {
            "magnitude": quantity_json(zero.k0_magnitude),
            "angle_deg": quantity_json(zero.k0_angle_deg),
        },
        "zero_sequence_evidence": {
            "earth_faults": zero.earth_faults,
            "unbalance": zero.from_unbalance,
        },
    }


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
