"""EGLE with noise in voltages and currents: EM on the residuals, Newton on the coefficients."""

from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.channel_noise import channel_noise
from tlpe_stream.estimation.egle.equations import coefficients_of, line_of
from tlpe_stream.estimation.egle.influence import Pull, histogram_of, worthwhile_pull
from tlpe_stream.estimation.egle.newton import NoiseLevels, Step, newton_step
from tlpe_stream.estimation.egle.warm_start import Selection, WarmStart
from tlpe_stream.estimation.egle.window import Blocks, Window
from tlpe_stream.estimation.intervals import correlation_length
from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.mixtures.learning import (
    MAX_COMPONENTS,
    Effort,
    Histogram,
    NoiseModel,
    refined,
    selected,
)
from tlpe_stream.estimation.results import RESIDUALS, FitResult, FitStatus
from tlpe_stream.estimation.verdict import Phasors, judged, refusal

_MAX_ITERATIONS = 40
_MAX_WARM_ITERATIONS = 8

# Step sizes, in standard errors.
_CONVERGED = 0.05
_NEAR = 3.0

_SELECTING = Effort(tolerance=0.1, max_rounds=25)
_TRACKING = Effort(tolerance=0.1, max_rounds=4)
_WARM_PATIENCE = 2


def fit_egle(phasors: Phasors, warm: WarmStart | None, start: LineParameters | None) -> FitResult:
    """Fit from the previous result if that leads anywhere, and otherwise from the beginning."""
    solver = _Solver(Window(phasors))
    selection = solver.resume(warm) if warm else None
    selection = selection or solver.begin(start)

    step, screen = solver.step, solver.blocks.screen
    independent_samples = screen.survivors / solver.noise.correlation_lengths.max()
    line = line_of(step.coefficients)
    result = judged("egle", phasors, line, step.half_widths(independent_samples))
    if result.status is not FitStatus.OK:
        return result
    if selection is None:
        reason = f"the fit still moved after {solver.iterations} iterations"
        return refusal(FitStatus.NOT_CONVERGED, reason, "egle", phasors.samples)
    return replace(
        result,
        iterations=solver.iterations,
        outliers=phasors.samples - screen.survivors,
        mixtures={name: m.as_mixture() for name, m in zip(RESIDUALS, solver.models, strict=True)},
        channel_noise=channel_noise(phasors, screen.kept, line, solver.noise.variances),
        _warm_start=WarmStart("both", step.coefficients, solver.models, selection).saved(),
    )


class _Solver:
    """The state of one fit. Until there are `models`, the noise is taken as Gaussian."""

    blocks: Blocks
    noise: NoiseLevels
    pulls: dict[int, Pull]
    step: Step

    def __init__(self, window: Window) -> None:
        self.window = window
        self.models: list[NoiseModel] = []
        self.uses_pulls = True
        self.iterations = 0

    def begin(self, start: LineParameters | None) -> Selection | None:
        self.models = []
        coefficients = coefficients_of(start) if start else self.window.rough_coefficients()
        if not self._converge(coefficients, _MAX_ITERATIONS):
            return None
        return self._select(MAX_COMPONENTS)

    def resume(self, warm: WarmStart) -> Selection | None:
        self.models = list(warm.models)
        try:
            if not self._converge(warm.coefficients, _MAX_WARM_ITERATIONS):
                return None
        except np.linalg.LinAlgError:
            return None
        if warm.selection.is_outdated(self.window.samples, self.models):
            return self._select(_WARM_PATIENCE)
        return warm.selection._replace(refits_since=warm.selection.refits_since + 1)

    def _select(self, patience: int) -> Selection | None:
        """Let BIC choose the mixtures, and converge under them."""
        self.window.evaluate(self.step.coefficients)
        # The shape of a noise forgets its past about twice as fast as its mean does.
        lengths = (self.noise.correlation_lengths + 1 / self.noise.correlation_lengths) / 2
        self.models = [
            selected(self._histogram(row), _SELECTING, length, patience)
            for row, length in enumerate(lengths)
        ]
        solution = self.step.coefficients
        if not self._converge(solution, _MAX_ITERATIONS):
            self.uses_pulls = False  # least squares has one solution, whatever the noise
            if not self._converge(solution, _MAX_ITERATIONS):
                return None
        return Selection(self.window.samples, [model.deviance for model in self.models])

    def _converge(self, coefficients: Floats, max_iterations: int) -> bool:
        near = False
        for _ in range(max_iterations):
            self.iterations += 1
            self.window.evaluate(coefficients)
            # Close to the answer the noise no longer changes, and a sample that hops over the
            # outlier limit would only make the fit cycle.
            if not near:
                self._learn_noise()
            self.step = newton_step(coefficients, self.blocks, self.noise, self._pull_sums())
            if not self.step.size > _CONVERGED:
                return self.step.size <= _CONVERGED  # a NaN is neither
            coefficients, near = self.step.coefficients, self.step.size < _NEAR
        return False

    def _learn_noise(self) -> None:
        """Screen the latest residuals, measure their spread, and run EM on the mixtures."""
        window = self.window
        self.blocks = window.blocks()
        kept, count = self.blocks.screen.kept, self.blocks.screen.survivors
        variances, lag_one = np.transpose(
            [kernels.variance_and_lag_one(residual, kept, count) for residual in window.residuals]
        )
        variances = np.maximum(variances, window.resolutions**2)
        pull_variances, lengths = variances.copy(), correlation_length(lag_one, count)
        self.pulls = {}
        for row, model in enumerate(self.models):
            histogram = self._histogram(row)
            self.models[row] = refined(model, histogram, _TRACKING)
            pull = worthwhile_pull(self.models[row], histogram, variances[row], lengths[row])
            if pull and self.uses_pulls:
                self.pulls[row], pull_variances[row] = pull, pull.variance
        self.noise = NoiseLevels(variances, pull_variances, lengths)

    def _pull_sums(self) -> Floats:
        """Replace each residual by its pull, where the two differ, and sum them by block."""
        window = self.window
        for row, pull in self.pulls.items():
            pull.apply(window.residuals[row], window.positions)
        return kernels.block_sums(window.residuals, self.blocks.screen.kept, self.blocks.edges)

    def _histogram(self, row: int) -> Histogram:
        screen, window = self.blocks.screen, self.window
        low, high = screen.lows[row], screen.highs[row]
        return histogram_of(window.residuals[row], screen.kept, low, high, window.positions)
