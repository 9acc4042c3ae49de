"""EGLE with noise in voltages and currents: EM on the residuals, Newton on the coefficients."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tlpe_stream.estimation.egle.channel_noise import channel_noise, noise_shares
from tlpe_stream.estimation.egle.equations import coefficients_of, line_of
from tlpe_stream.estimation.egle.groups import KEPT, NoiseLevels, Residuals
from tlpe_stream.estimation.egle.influence import Pull, worthwhile_pull
from tlpe_stream.estimation.egle.kernels import Edges, PerResidual
from tlpe_stream.estimation.egle.newton import Step
from tlpe_stream.estimation.egle.screening import Limits
from tlpe_stream.estimation.egle.warm_start import Selection, WarmStart
from tlpe_stream.estimation.egle.window import Window
from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.mixtures.learning import (
    MAX_COMPONENTS,
    Effort,
    Histogram,
    NoiseModel,
    refined,
    selected,
)
from tlpe_stream.estimation.results import RESIDUALS, FitResult, FitStatus, Mixture
from tlpe_stream.estimation.verdict import Levels, Phasors, judged, refusal

_MAX_ITERATIONS = 40
_MAX_WARM_ITERATIONS = 8

# Step sizes, in standard errors. Least squares is linear, so any step that leaves the noise as
# it is also is the last. A pull is linear to within a few percent of a short step.
_NEAR = 3.0
_LAST_UNDER_PULLS = 0.5

_SELECTING = Effort(tolerance=0.1, max_rounds=25)
_TRACKING = Effort(tolerance=0.1, max_rounds=4)
_WARM_PATIENCE = 2


class LearntMixtures(dict[str, Mixture]):
    """By residual, with the histogram that each was learnt from."""

    histograms: list[Histogram]


class Learnt(NamedTuple):
    """What a fit has learnt of a window, and under which more samples can join its sums."""

    coefficients: Floats
    limits: Limits
    pulls: Mapping[int, Pull]
    variance_ratios: list[float]
    resolutions: PerResidual
    levels: Levels
    noise: NoiseLevels
    noise_shares: list[float]
    mixtures: Mapping[str, Mixture]
    warm_start: Mapping[str, Any]

    def result(self, step: Step, samples: int, iterations: int) -> FitResult:
        return judged(
            "egle",
            samples,
            self.levels,
            line_of(step.coefficients),
            step.half_widths(),
            iterations=iterations,
            outliers=samples - step.noise.survivors,
            mixtures=self.mixtures,
            channel_noise=channel_noise(self.noise_shares, step.noise),
            _warm_start=self.warm_start,
        )


class Solution(NamedTuple):
    learnt: Learnt
    edges: Edges
    sums: Floats


def fit_egle(
    phasors: Phasors, warm: WarmStart | None, start: LineParameters | None
) -> tuple[FitResult, Solution | None]:
    """Fit from the previous result if that leads anywhere, and otherwise from the beginning.

    There is a solution whenever the fit converged, even to numbers that may not be shown.
    """
    solver = _Solver(Window(phasors))
    selection = solver.resume(warm) if warm else None
    selection = selection or solver.begin(start)
    if selection is None:
        return solver.failure(), None
    learnt = solver.learnt(selection)
    result = learnt.result(solver.step, phasors.samples, solver.iterations)
    return result, Solution(learnt, solver.edges, solver.sums)


class _Solver:
    """The state of one fit. Until there are `models`, the noise is taken as Gaussian."""

    residuals: Residuals
    edges: Edges
    sums: Floats
    noise: NoiseLevels
    histograms: list[Histogram]
    pulls: dict[int, Pull]
    variance_ratios: list[float]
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
        except ArithmeticError:
            return None
        if warm.selection.is_outdated(self.window.samples, self.models):
            return self._select(_WARM_PATIENCE)
        return warm.selection.aged(1)

    def learnt(self, selection: Selection) -> Learnt:
        window, residuals, solution = self.window, self.residuals, self.step.coefficients
        mixtures = LearntMixtures(
            zip(RESIDUALS, map(NoiseModel.as_mixture, self.models), strict=True)
        )
        mixtures.histograms = [h._replace(counts=h.counts.astype("f4")) for h in self.histograms]
        return Learnt(
            residuals.coefficients,
            residuals.limits,
            self.pulls,
            self.variance_ratios,
            window.resolutions,
            window.levels,
            self.noise,
            noise_shares(window.phasors, residuals.rows[KEPT], solution),
            mixtures,
            WarmStart("both", solution, self.models, selection).saved(),
        )

    def failure(self) -> FitResult:
        """Why the fit has not converged: the data's fault if one can be named."""
        samples, line = self.window.samples, line_of(self.step.coefficients)
        result = judged("egle", samples, self.window.levels, line, self.step.half_widths())
        if result.status is not FitStatus.OK:
            return result
        reason = f"the fit still moved after {self.iterations} iterations"
        return refusal(FitStatus.NOT_CONVERGED, reason, "egle", samples)

    def _select(self, patience: int) -> Selection | None:
        """Let BIC choose the mixtures, and converge under them."""
        solution = self.step.coefficients
        self.residuals.move_to(solution)
        # The shape of a noise forgets its past about twice as fast as its mean does.
        self.models = [
            selected(self.residuals.histogram(row), _SELECTING, (n + 1 / n) / 2, patience)
            for row, n in enumerate(self.noise.correlation_lengths)
        ]
        if not self._converge(solution, _MAX_ITERATIONS):
            self.uses_pulls = False  # least squares has one solution, whatever the noise
            if not self._converge(solution, _MAX_ITERATIONS):
                return None
        return Selection(self.window.samples, [model.deviance for model in self.models])

    def _converge(self, coefficients: Floats, max_iterations: int) -> bool:
        near = False
        for _ in range(max_iterations):
            self.iterations += 1
            # Close to the answer the noise no longer changes, and a sample that hops over the
            # outlier limit would only make the fit cycle.
            if near:
                self.residuals.move_to(coefficients)
                self.sums = self.residuals.group_sums(self.edges)
            else:
                self._learn_noise(coefficients)
            self.residuals.sum_pulls(self.pulls, self.edges, self.sums)
            self.step = Step(coefficients, self.sums, self.noise, self.variance_ratios)
            last = _LAST_UNDER_PULLS if self.pulls else _NEAR
            if not self.step.size > last:
                return self.step.size <= last  # a NaN is neither
            coefficients, near = self.step.coefficients, self.step.size < _NEAR
        return False

    def _learn_noise(self, coefficients: Floats) -> None:
        """Screen the residuals, measure their spread, and run EM on the mixtures."""
        self.residuals = self.window.screened(coefficients)
        self.edges, self.sums = self.window.in_groups(self.residuals)
        self.noise = noise = NoiseLevels.of(self.sums, self.window.resolutions)
        self.pulls, self.variance_ratios = {}, [1.0] * len(RESIDUALS)
        self.histograms = [self.residuals.histogram(row) for row in range(len(self.models))]
        for row, model in enumerate(self.models):
            histogram, variance = self.histograms[row], noise.variances[row]
            self.models[row] = model = refined(model, histogram, _TRACKING)
            pull = worthwhile_pull(model, histogram, variance, noise.correlation_lengths[row])
            if pull and self.uses_pulls:
                self.pulls[row], self.variance_ratios[row] = pull, pull.variance / variance
