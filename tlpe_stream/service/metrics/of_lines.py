"""The metrics that each line has."""

import math
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter

from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.line_model import CHANNELS, PHASES, PLACES, Floats
from tlpe_stream.estimation.results import FitResult, Mixture
from tlpe_stream.monitoring.report import Drift
from tlpe_stream.service.metrics.line_metric import (
    LineMetric,
    Series,
    configuration,
    of_estimate,
    one,
    with_bounds,
)
from tlpe_stream.service.metrics.of_sequences import SEQUENCE_METRICS
from tlpe_stream.service.status import LineStatus

_BEST, _FIT, _DRIFT = (
    of_estimate("estimate.best"),
    of_estimate("estimate.fit"),
    of_estimate("drift"),
)
_MIXTURES, _REPORT = of_estimate("estimate.fit.mixtures"), attrgetter("report")


def _status(line: LineStatus) -> LineStatus:
    return line


def _parameter(name: str, unit: str, field: str) -> Iterator[LineMetric]:
    meaning, of_bounds = (
        f"The best estimate of the {name}.",
        "Its 95 % interval, instrument error included.",
    )
    yield from with_bounds(name, unit, meaning, _BEST, one(field), of_bounds=of_bounds)
    yield LineMetric(
        f"tlpe_line_uncorrected_{name}_{unit}",
        f"The {name} with the readings taken at face value.",
        _FIT,
        one(f"{field}.value"),
    )
    yield LineMetric(
        f"tlpe_line_database_{name}_{unit}", f"The configured {name}.", configuration, one(field)
    )


def _mismatch(field: str, convert: Callable[[float], float]) -> Callable[[BestEstimate], Series]:
    voltage = attrgetter(f"voltage_mismatch.{field}.value")
    current = attrgetter(f"current_mismatch.{field}.value")
    return lambda best: [
        (("voltage",), convert(voltage(best))),
        (("current",), convert(current(best))),
    ]


def _shift(field: str, convert: Callable[[float], float]) -> Callable[[Drift], Series]:
    return lambda drift: [
        ((quantity,), convert(getattr(shift, field))) for quantity, shift in drift.shift.items()
    ]


def _noise_growth(drift: Drift) -> Series:
    return zip(PLACES, map(drift.noise_ratio.get, CHANNELS), strict=True)


def _phase_noise_growth(ratios: Floats) -> Series:
    return [
        ((*place, phase), ratio)
        for phase, of_phase in zip(PHASES, ratios.tolist(), strict=True)
        for place, ratio in zip(PLACES, of_phase, strict=True)
    ]


def _by_name(numbers: Mapping[str, float]) -> Series:
    return [((name,), number) for name, number in numbers.items()]


def _channel_noise(symbol: str) -> Callable[[FitResult], Series]:
    ends = [((end,), f"{symbol}_{end}") for end in ("from", "to")]
    return lambda fit: [(end, fit.channel_noise.get(channel)) for end, channel in ends]


def _mixture(name: str, meaning: str, field: str, residuals: str) -> LineMetric:
    def read(mixtures: Mapping[str, Mixture]) -> Series:
        return [
            ((residual, str(component)), number)
            for residual, mixture in mixtures.items()
            if residual.startswith(residuals)
            for component, number in enumerate(getattr(mixture, field), start=1)
        ]

    labels = ("residual", "component")
    return LineMetric(f"tlpe_line_mixture_{name}", meaning, _MIXTURES, read, labels)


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
    *with_bounds("charging", "siemens", "The line's own charging.", _BEST, one("charging_siemens")),
    *with_bounds("corona_loss", "watts", "The loss to corona.", _BEST, one("corona_w")),
    *SEQUENCE_METRICS,
    *with_bounds(
        "conductor_temperature",
        "celsius",
        "The conductor's average temperature.",
        of_estimate("estimate.temperature"),
        lambda celsius: [((), celsius)],
    ),
    LineMetric(
        "tlpe_line_calibrated",
        "1 once the load has varied enough to reveal the instruments' errors.",
        _BEST,
        one("calibrated"),
    ),
    LineMetric(
        "tlpe_line_mismatch_ratio",
        "The to end's gain over the from end's.",
        _BEST,
        _mismatch("ratio", float),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_mismatch_angle_radians",
        "The to end's angle error less the from end's.",
        _BEST,
        _mismatch("angle_deg", math.radians),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_voltage_noise_volts",
        "A voltage's rms noise.",
        _FIT,
        _channel_noise("v"),
        ("end",),
    ),
    LineMetric(
        "tlpe_line_current_noise_amperes",
        "A current's rms noise.",
        _FIT,
        _channel_noise("i"),
        ("end",),
    ),
    _mixture("weight_ratio", "A noise component's weight.", "weights", ""),
    _mixture("mean_volts", "A voltage noise component's mean.", "means", "voltage"),
    _mixture("mean_amperes", "A current noise component's mean.", "means", "current"),
    _mixture("deviation_volts", "A voltage noise component's spread.", "deviations", "voltage"),
    _mixture("deviation_amperes", "A current noise component's spread.", "deviations", "current"),
    LineMetric(
        "tlpe_line_noise_drift",
        "A mixture's distance from its baseline: 0 if alike, 1 if they do not overlap.",
        of_estimate("drift.mixture_distance"),
        _by_name,
        ("residual",),
    ),
    LineMetric(
        "tlpe_line_noise_growth_ratio",
        "A channel's noise over its baseline at this load.",
        _DRIFT,
        _noise_growth,
        ("quantity", "end"),
    ),
    LineMetric(
        "tlpe_line_phase_noise_growth_ratio",
        "A phase's noise over the other two phases', against the same at the baseline.",
        of_estimate("drift.phase_noise_ratio"),
        _phase_noise_growth,
        ("quantity", "end", "phase"),
    ),
    LineMetric(
        "tlpe_line_mismatch_drift_ratio",
        "The factor by which the gain mismatch has moved since the baseline.",
        _DRIFT,
        _shift("ratio", float),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_mismatch_drift_angle_radians",
        "How far the angle mismatch has moved since the baseline.",
        _DRIFT,
        _shift("angle_deg", math.radians),
        ("quantity",),
    ),
    LineMetric(
        "tlpe_line_baseline_ready",
        "1 once the baseline is learnt, and drift is watched for.",
        _REPORT,
        one("drift.baseline_ready"),
    ),
    LineMetric(
        "tlpe_line_state",
        "1 for the line's present state.",
        _status,
        lambda line: [((line.state,), 1)],
        ("state",),
    ),
    LineMetric(
        "tlpe_line_alert", "1 for each firing alert.", _status, _alerts, ("kind", "quantity", "end")
    ),
    LineMetric(
        "tlpe_line_phase_alert",
        "1 for each firing alert that names a phase.",
        _status,
        _phase_alerts,
        ("kind", "quantity", "end", "phase", "channel"),
    ),
    LineMetric(
        "tlpe_line_window_samples",
        "Samples in the last fit.",
        _REPORT,
        one("estimate.samples"),
    ),
    LineMetric(
        "tlpe_line_last_estimate_timestamp_seconds",
        "When the last good estimate was made, by this machine's clock.",
        _status,
        one("last_estimate_unix_s"),
    ),
    LineMetric(
        "tlpe_line_fit_duration_seconds",
        "How long the last refit took.",
        _status,
        one("fit_seconds"),
    ),
    LineMetric(
        "tlpe_line_fit_errors_total", "Refits that raised an exception.", _status, one("fit_errors")
    ),
    LineMetric(
        "tlpe_line_samples_dropped_total",
        "Samples not used.",
        _status,
        lambda line: [((reason,), count) for reason, count in sorted(line.drops.items())],
        ("reason",),
    ),
)
