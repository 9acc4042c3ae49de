"""One line's refit: the fit, the calibrator, and the checks on its instruments."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.fitting import fit, restored_fit, saved_fit
from tlpe_stream.estimation.line_model import Samples
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.monitoring.histograms import ResidualSample
from tlpe_stream.monitoring.report import LineEstimate, LineReport


class LineAnalysis:
    def __init__(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        self.line = line
        self.estimator = estimator
        self.calibrator = Calibrator(line.accuracy_class)
        self._fit: FitResult | None = None
        self._seen_s = -math.inf

    def update(self, time_s: float, window: Samples) -> LineReport:
        self.calibrator.add(window.since(np.nextafter(self._seen_s, math.inf)))
        self._seen_s = window.time_s[-1]
        self._fit = fit(*window.phasors, previous=self._fit, start=self.line.database)
        return LineReport(time_s, _estimate(self.line, window, self._fit, self.calibrator))

    def reset_baseline(self) -> None:
        self.calibrator.restart()

    def saved_state(self) -> dict[str, Any]:
        return {"fit": self._fit and saved_fit(self._fit)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._fit = state["fit"] and restored_fit(state["fit"])


def estimate_recording(
    line: LineConfig,
    samples: Samples,
    calibrator: Calibrator,
    method: str = "egle",
    noise: Literal["both", "currents"] = "both",
) -> LineEstimate:
    result = fit(*samples.phasors, method=method, start=line.database, noise=noise)
    return _estimate(line, samples, result, calibrator)


def _estimate(
    line: LineConfig, window: Samples, result: FitResult, calibrator: Calibrator
) -> LineEstimate:
    best = calibrator.best_estimate(result, window)
    warnings = (result.reason,) * bool(result.reason) + tuple(best.warnings)
    voltage_v = float(np.median(np.abs(window.phasors[0, ::64])))
    return LineEstimate(
        line.name,
        result.samples,
        result,
        best,
        None,
        warnings,
        voltage_v,
        ResidualSample.of(window),
    )
