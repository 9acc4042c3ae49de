"""The metrics that each line has."""

import math
from collections.abc import Callable, Iterator
from operator import attrgetter

from tlpe_stream.estimation.line_model import CHANNELS, PHASES, PLACES
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.service.metrics.of_sequences import SEQUENCE_METRICS
from tlpe_stream.service.metrics.text_format import LineMetric, Series
from tlpe_stream.service.status import LineStatus

Reader = Callable[[LineStatus], Series]


def _of_report(read: Callable[[LineReport], Series]) -> Reader:
    return lambda line: read(line.report) if line.report else ()


def _of_estimate(read: Callable[[LineReport], Series]) -> Reader:
    return lambda line: read(line.report) if line.report and line.state == "ok" else ()


def _number(path: str) -> Callable[[object], Series]:
    get = attrgetter(path)
    return lambda owner: [((), get(owner))]


def _value(path: str) -> Reader:
    get = attrgetter(path)
    return _of_estimate(lambda report: [((), q.value)] if (q := get(report.estimate)) else ())


def _bounds(path: str) -> Reader:
    get = attrgetter(path)
    return _of_estimate(
        lambda report: (
            [(("low",), q.low), (("high",), q.high)] if (q := get(report.estimate)) else ()
        )
    )


def _with_bounds(name: str, unit: str, meaning: str, path: str) -> Iterator[LineMetric]:
    yield LineMetric(f"tlpe_line_{name}_{unit}", meaning, _value(path))
    yield LineMetric(
        f"tlpe_line_{name}_bound_{unit}", "Its 95 % interval.", _bounds(path), ("bound",)
    )


def _parameter(name: str, unit: str, field: str) -> Iterator[LineMetric]:
    yield LineMetric(
        f"tlpe_line_{name}_{unit}", f"The best estimate of the {name}.", _value(f"best.{field}")
    )
    yield LineMetric(
        f"tlpe_line_{name}_bound_{unit}",
        "Its 95 % interval, instrument error included.",
        _bounds(f"best.{field}"),
        ("bound",),
    )
    yield LineMetric(
        f"tlpe_line_uncorrected_{name}_{unit}",
        f"The {name} with the readings taken at face value.",
        _value(f"fit.{field}"),
    )
    yield LineMetric(
        f"tlpe_line_database_{name}_{unit}", f"The configured {name}.", _number(f"config.{field}")
    )


def _mismatch(field: str, convert: Callable[[float], float]) -> Reader:
    voltage = attrgetter(f"estimate.best.voltage_mismatch.{field}.value")
    current = attrgetter(f"estimate.best.current_mismatch.{field}.value")
    return _of_estimate(
        lambda report: [
            (("voltage",), convert(voltage(report))),
            (("current",), convert(current(report))),
        ]
    )


def _shift(field: str, convert: Callable[[float], float]) -> Reader:
    return _of_estimate(
        lambda report: [
            ((quantity,), convert(getattr(shift, field)))
            for quantity, shift in report.drift.shift.items()
        ]
    )


def _noise_growth(report: LineReport) -> Series:
    ratios = report.drift.noise_ratio
    return [(place, ratios.get(name)) for place, name in zip(PLACES, CHANNELS, strict=True)]


def _phase_noise_growth(report: LineReport) -> Series:
    if (ratios := report.drift.phase_noise_ratio) is None:
        return ()
    return [
        ((*place, phase), ratio)
        for phase, of_phase in zip(PHASES, ratios.tolist(), strict=True)
        for place, ratio in zip(PLACES, of_phase, strict=True)
    ]


def _mixture_distance(report: LineReport) -> Series:
    return [((name,), distance) for name, distance in report.drift.mixture_distance.items()]


def _channel_noise(symbol: str) -> Reader:
    return _of_estimate(
        lambda report: [
            ((end,), report.estimate.fit.channel_noise.get(f"{symbol}_{end}"))
            for end in ("from", "to")
        ]
    )


def _mixture(name: str, meaning: str, field: str, residuals: str) -> LineMetric:
    def read(report: LineReport) -> Series:
        return [
            ((residual, str(component)), number)
            for residual, mixture in report.estimate.fit.mixtures.items()
            if residual.startswith(residuals)
            for component, number in enumerate(getattr(mixture, field), start=1)
        ]

    labels = ("residual", "component")
    return LineMetric(f"tlpe_line_mixture_{name}", meaning, _of_estimate(read), labels)


def _alerts(line: LineStatus) -> Series:
    # A vote can give two findings the same end, and a series must not appear twice.
    return {(a.kind, a.quantity or "", a.end or ""): 1 for a in line.alerts}.items()


def _phase_alerts(line: LineStatus) -> Series:
    """Apart from `_alerts`, since further labels there would break queries that match on them."""
    alerts = [a for a in line.alerts if a.phase]
    return {
        (a.kind, a.quantity or "", a.end or "", a.phase or "", a.channel or ""): 1 for a in alerts
    }.items()


LINE_METRICS = (
    *_parameter("resistance", "ohms", "r_ohm"),
    *_parameter("reactance", "ohms", "x_ohm"),
    *_parameter("susceptance", "siemens", "b_siemens"),
    *_with_bounds("charging", "siemens", "The line's own charging.", "best.charging_siemens"),
    *_with_bounds("corona_loss", "watts", "The loss to corona.", "best.corona_w"),
    *SEQUENCE_METRICS,
    *_with_bounds(
        "conductor_temperature", "celsius", "The conductor's average temperature.", "temperature"
    ),
    LineMetric(
        "tlpe_line_calibrated",
        "1 once the load has varied enough to reveal the instruments' errors.",
        _of_estimate(_number("estimate.best.calibrated")),
    ),
    LineMetric(
        "tlpe_line_mismatch_ratio",
        "The to end's gain over the from end's.",
        _mismatch("ratio", float),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_mismatch_angle_radians",
        "The to end's angle error less the from end's.",
        _mismatch("angle_deg", math.radians),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_voltage_noise_volts", "A voltage's rms noise.", _channel_noise("v"), ("end",)
    ),
    LineMetric(
        "tlpe_line_current_noise_amperes", "A current's rms noise.", _channel_noise("i"), ("end",)
    ),
    _mixture("weight_ratio", "A noise component's weight.", "weights", ""),
    _mixture("mean_volts", "A voltage noise component's mean.", "means", "voltage"),
    _mixture("mean_amperes", "A current noise component's mean.", "means", "current"),
    _mixture("deviation_volts", "A voltage noise component's spread.", "deviations", "voltage"),
    _mixture("deviation_amperes", "A current noise component's spread.", "deviations", "current"),
    LineMetric(
        "tlpe_line_noise_drift",
        "A mixture's distance from its baseline: 0 if alike, 1 if they do not overlap.",
        _of_estimate(_mixture_distance),
        ("residual",),
    ),
    LineMetric(
        "tlpe_line_noise_growth_ratio",
        "A channel's noise over its baseline at this load.",
        _of_estimate(_noise_growth),
        ("quantity", "end"),
    ),
    LineMetric(
        "tlpe_line_phase_noise_growth_ratio",
        "A phase's noise over the other two phases', against the same at the baseline.",
        _of_estimate(_phase_noise_growth),
        ("quantity", "end", "phase"),
    ),
    LineMetric(
        "tlpe_line_mismatch_drift_ratio",
        "The factor by which the gain mismatch has moved since the baseline.",
        _shift("ratio", float),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_mismatch_drift_angle_radians",
        "How far the angle mismatch has moved since the baseline.",
        _shift("angle_deg", math.radians),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_baseline_ready",
        "1 once the baseline is learnt, and drift is watched for.",
        _of_report(_number("drift.baseline_ready")),
    ),
    LineMetric(
        "tlpe_line_state",
        "1 for the line's present state.",
        lambda line: [((line.state,), 1)],
        ("state",),
    ),
    LineMetric("tlpe_line_alert", "1 for each firing alert.", _alerts, ("kind", "quantity", "end")),
    LineMetric(
        "tlpe_line_phase_alert",
        "1 for each firing alert that names a phase.",
        _phase_alerts,
        ("kind", "quantity", "end", "phase", "channel"),
    ),
    LineMetric(
        "tlpe_line_window_samples",
        "Samples in the last fit.",
        _of_report(_number("estimate.samples")),
    ),
    LineMetric(
        "tlpe_line_last_estimate_timestamp_seconds",
        "When the last good estimate was made, by this machine's clock.",
        _number("last_estimate_unix_s"),
    ),
    LineMetric(
        "tlpe_line_fit_duration_seconds", "How long the last refit took.", _number("fit_seconds")
    ),
    LineMetric(
        "tlpe_line_fit_errors_total", "Refits that raised an exception.", _number("fit_errors")
    ),
    LineMetric(
        "tlpe_line_samples_dropped_total",
        "Samples not used.",
        lambda line: [((reason,), count) for reason, count in sorted(line.drops.items())],
        ("reason",),
    ),
)
