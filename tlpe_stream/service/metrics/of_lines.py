"""The metrics of each line's noise, drift and health."""

from collections.abc import Callable, Mapping
from math import radians
from operator import attrgetter
from typing import Any

from tlpe_stream.estimation.line_model import CHANNELS, PHASES, PLACES, Floats
from tlpe_stream.estimation.results import FitResult, Mixture
from tlpe_stream.monitoring.operation import OperatingState
from tlpe_stream.monitoring.report import Drift, Shift
from tlpe_stream.service.metrics.line_metric import LineMetric, Series, of_estimate, one
from tlpe_stream.service.status import LineStatus

_FIT, _DRIFT = of_estimate("estimate.fit"), of_estimate("drift")
_MIXTURES, _REPORT = of_estimate("estimate.fit.mixtures"), attrgetter("report")
_OPERATION = attrgetter("operation")
_OF_ALERT = ("kind", "quantity", "end")


def _whole(line: LineStatus) -> LineStatus:
    return line


def _of_status(name: str, meaning: str, read: Callable[[Any], Series], *labels: str) -> LineMetric:
    return LineMetric(name, meaning, _whole, read, labels)


def _shift(name: str, meaning: str, read: Callable[[Shift], float]) -> LineMetric:
    def series(drift: Drift) -> Series:
        return [((quantity,), read(shift)) for quantity, shift in drift.shift.items()]

    meaning += " since the baseline."
    return LineMetric(f"mismatch_drift_{name}", meaning, _DRIFT, series, ("quantity",))


def _phase_noise_growth(ratios: Floats) -> Series:
    return [
        ((*place, phase), ratio)
        for phase, of_phase in zip(PHASES, ratios.tolist(), strict=True)
        for place, ratio in zip(PLACES, of_phase, strict=True)
    ]


def _channel_noise(name: str, meaning: str, symbol: str) -> LineMetric:
    def read(fit: FitResult) -> Series:
        return [((end,), fit.channel_noise.get(f"{symbol}_{end}")) for end in ("from", "to")]

    return LineMetric(name, meaning, _FIT, read, ("end",))


def _mixture(name: str, meaning: str, field: str, residuals: str) -> LineMetric:
    def read(mixtures: Mapping[str, Mixture]) -> Series:
        return [
            ((residual, str(component)), number)
            for residual, mixture in mixtures.items()
            if residual.startswith(residuals)
            for component, number in enumerate(getattr(mixture, field), start=1)
        ]

    labels = ("residual", "component")
    return LineMetric(f"mixture_{name}", meaning, _MIXTURES, read, labels)


def _alerts(name: str, meaning: str, *labels: str) -> LineMetric:
    def read(line: LineStatus) -> Series:
        # A vote can give two findings the same end, and a series must not appear twice.
        alerts = (alert for alert in line.alerts if alert.phase or "phase" not in labels)
        return {
            tuple(getattr(alert, label) or "" for label in labels): 1 for alert in alerts
        }.items()

    return _of_status(name, meaning, read, *labels)


def _reactors(state: OperatingState) -> Series:
    at_ends = (("from",), state.from_reactor_mvar), (("to",), state.to_reactor_mvar)
    return [(end, 1e6 * mvar) for end, mvar in at_ends if mvar]


def _drops(line: LineStatus) -> Series:
    return [((reason,), count) for reason, count in sorted(line.drops.items())]


LINE_METRICS = (
    _channel_noise("voltage_noise_volts", "A voltage's rms noise.", "v"),
    _channel_noise("current_noise_amperes", "A current's rms noise.", "i"),
    _mixture("weight_ratio", "A noise component's weight.", "weights", ""),
    _mixture("mean_volts", "A voltage noise component's mean.", "means", "voltage"),
    _mixture("mean_amperes", "A current noise component's mean.", "means", "current"),
    _mixture("deviation_volts", "A voltage noise component's spread.", "deviations", "voltage"),
    _mixture("deviation_amperes", "A current noise component's spread.", "deviations", "current"),
    LineMetric(
        "noise_drift",
        "A mixture's distance from its baseline: 0 if alike, 1 if they do not overlap.",
        of_estimate("drift.mixture_distance"),
        lambda distances: [((residual,), distance) for residual, distance in distances.items()],
        ("residual",),
    ),
    LineMetric(
        "noise_growth_ratio",
        "A channel's noise over its baseline at this load.",
        _DRIFT,
        lambda drift: zip(PLACES, map(drift.noise_ratio.get, CHANNELS), strict=True),
        ("quantity", "end"),
    ),
    LineMetric(
        "phase_noise_growth_ratio",
        "A phase's noise over the other two phases', against the same at the baseline.",
        of_estimate("drift.phase_noise_ratio"),
        _phase_noise_growth,
        ("quantity", "end", "phase"),
    ),
    _shift("ratio", "The factor by which the ratio mismatch has moved", attrgetter("ratio")),
    _shift("angle_radians", "How far the angle mismatch has moved", lambda s: radians(s.angle_deg)),
    LineMetric(
        "baseline_ready",
        "1 once the baseline is learnt, and drift is watched for.",
        _REPORT,
        one("drift.baseline_ready"),
    ),
    LineMetric("window_samples", "Samples in the last fit.", _REPORT, one("estimate.samples")),
    _of_status("state", "1 for the line's present state.", lambda s: [((s.state,), 1)], "state"),
    LineMetric(
        "operating_mode",
        "1 for how the line is being operated.",
        _OPERATION,
        lambda state: [((state.mode, state.open_end or ""), 1)],
        ("mode", "open_end"),
    ),
    LineMetric(
        "reactor_vars",
        "The reactors in service, of those that are configured or have been seen to switch.",
        _OPERATION,
        _reactors,
        ("end",),
    ),
    LineMetric(
        "series_capacitor_ohms",
        "How far switching has taken x below the most that it has been.",
        _OPERATION,
        lambda state: [((), state.capacitor_ohm or None)],
    ),
    LineMetric(
        "change_undecided",
        "1 until the load shows whether a change in the readings is switching or a fault.",
        _OPERATION,
        one("is_undecided"),
    ),
    _alerts("alert", "1 for each firing alert.", *_OF_ALERT),
    # Apart, since further labels on the one above would break queries that match on them.
    _alerts("phase_alert", "1 for each alert with a phase.", *_OF_ALERT, "phase", "channel"),
    _of_status(
        "last_estimate_timestamp_seconds",
        "When the last good estimate was made, by this machine's clock.",
        one("last_estimate_unix_s"),
    ),
    _of_status("fit_duration_seconds", "How long the last refit took.", one("fit_seconds")),
    _of_status("fit_errors_total", "Refits that raised an exception.", one("fit_errors")),
    _of_status("samples_dropped_total", "Samples not used.", _drops, "reason"),
)
