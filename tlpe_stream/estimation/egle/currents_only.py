"""EGLE where the voltages are exact and one mixture describes the noise of every current.

The regressors need no averaging here, and the residuals are the noise itself, in the unturned
frame. The coefficients are (Re y, Im y, b / 2) and the mean of the noise.
"""

from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.egle.equations import line_of
from tlpe_stream.estimation.egle.influence import Pull, histogram_of, likelihood_pull
from tlpe_stream.estimation.egle.kernels import Rows
from tlpe_stream.estimation.egle.screening import limits_of
from tlpe_stream.estimation.egle.warm_start import Selection, WarmStart
from tlpe_stream.estimation.egle.window import Window
from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.mixtures.learning import Effort, NoiseModel, refined, selected
from tlpe_stream.estimation.regression import (
    admittances_of,
    line_from_admittances,
    real_rows,
    regression_half_widths,
)
from tlpe_stream.estimation.results import FitResult, FitStatus
from tlpe_stream.estimation.verdict import Phasors, judged, refusal, spread_indices

_MAX_ITERATIONS = 40
_CONVERGED_ERRORS = 0.05
_NEAR_ERRORS = 3.0
_MEAN_PRIOR_DEVIATIONS = 3.0

# Here the weights are a result in their own right, and overlapping components settle slowly.
THOROUGH = Effort(tolerance=0.002, max_rounds=500)


def fit_currents_only(
    phasors: Phasors, warm: WarmStart | None, start: LineParameters | None
) -> FitResult:
    window = Window(phasors)
    if warm:
        solver = _Solver(phasors, window.resolutions[0], warm.coefficients, warm.models[0])
        selection = warm.selection.aged(1)
    else:
        line = start or line_of(window.rough_coefficients())
        solver = _Solver(phasors, window.resolutions[0], np.append(admittances_of(line), 0.0), None)
    converged = solver.converge()
    model = solver.model
    if warm is None or model is None or warm.selection.is_outdated(phasors.samples, [model]):
        solver.model = selected(solver.histogram, THOROUGH)
        selection = Selection(phasors.samples, [solver.model.deviance])
        converged = solver.converge()

    line, jacobian = line_from_admittances(solver.coefficients[:3])
    widths = regression_half_widths(solver.design, solver.pulls, jacobian @ solver.inverse[:3])
    result = judged("egle", phasors.samples, window.levels, line, widths)
    if result.status is not FitStatus.OK:
        return result
    if not converged or solver.model is None:
        reason = f"the fit still moved after {solver.iterations} iterations"
        return refusal(FitStatus.NOT_CONVERGED, reason, "egle", phasors.samples)
    from_a, to_a = np.sqrt(solver.variances.reshape(2, 2).sum(axis=1)).tolist()
    return replace(
        result,
        iterations=solver.iterations,
        outliers=phasors.samples - int(solver.kept.sum()),
        mixtures={"current": solver.model.as_mixture(shift=float(solver.coefficients[3]))},
        channel_noise={"v_from": 0.0, "i_from": from_a, "v_to": 0.0, "i_to": to_a},
        _warm_start=WarmStart("currents", solver.coefficients, [solver.model], selection).saved(),
    )


class _Solver:
    def __init__(
        self, phasors: Phasors, resolution_a: float, coefficients: Floats, model: NoiseModel | None
    ) -> None:
        v_from, i_from, v_to, i_to = (np.asarray(p, np.complex128) for p in phasors)
        drop, mean = v_from - v_to, np.full(len(v_from), 1 + 1j)
        columns = [(drop, -drop), (1j * drop, -1j * drop), (1j * v_from, 1j * v_to), (mean, mean)]
        self.design = np.stack([real_rows(*column) for column in columns], axis=-1)
        self.currents = real_rows(i_from, i_to)
        self.resolutions = (resolution_a,) * 4
        self.coefficients, self.model, self.iterations = coefficients, model, 0

    def converge(self) -> bool:
        near = False
        for _ in range(_MAX_ITERATIONS):
            self.iterations += 1
            residuals = (self.currents - self.design @ self.coefficients).astype(np.float32)
            if not near:
                self._learn_noise(residuals)
            size = self._step(residuals)
            if not size > _CONVERGED_ERRORS:
                return size <= _CONVERGED_ERRORS
            near = size < _NEAR_ERRORS
        return False

    def _learn_noise(self, residuals: Rows) -> None:
        some = residuals[:, spread_indices(residuals.shape[1])]
        lows, highs = np.array(limits_of(some, self.resolutions))[:, :, None]
        self.kept = ((lows <= residuals) & (residuals <= highs)).all(axis=0)
        variances = residuals[:, self.kept].var(axis=1, dtype=np.float64)
        self.variances = np.maximum(variances, np.square(self.resolutions))
        self.pooled_kept = np.tile(self.kept, 4).astype(np.float32)
        self.histogram = histogram_of(residuals.ravel(), self.pooled_kept, lows.min(), highs.max())
        self.pull: Pull | None = None
        if self.model is not None:
            self.model = refined(self.model, self.histogram, THOROUGH)
            pull = likelihood_pull(self.model, self.histogram)
            if self.model.size > 1 and pull.variance < self.variances.mean():
                self.pull = pull

    def _step(self, residuals: Rows) -> float:
        """Take one Newton step, and return its size in standard errors."""
        kept, variance = self.kept, self.variances.mean()
        if self.pull:
            residuals = self.pull.of(residuals.ravel(), self.pooled_kept).reshape(residuals.shape)
        self.pulls = np.where(kept, residuals, 0.0)
        rows = self.design[:, kept].reshape(-1, 4)
        pull_variance = self.pull.variance if self.pull else variance
        prior = np.diag([0, 0, 0, pull_variance / variance / _MEAN_PRIOR_DEVIATIONS**2])
        self.inverse = np.linalg.inv(rows.T @ rows + prior)
        step = self.inverse @ (self.pulls[:, kept].ravel() @ rows - prior @ self.coefficients)
        self.coefficients = self.coefficients + step
        return float(np.max(np.abs(step) / np.sqrt(pull_variance * np.diag(self.inverse))))
