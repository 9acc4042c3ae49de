"""Compiles the kernels, or loads them from their cache, before the daemon calls itself ready."""

from tlpe_stream.config import Config, LineConfig
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.simulation import Scenario, SimulatedLine, line_batch

_SECONDS = 20.0
"""Enough for a cold fit and a warm one."""


def warm_up() -> None:
    scenario = Scenario()
    pipeline = Pipeline(Config(lines=(LineConfig(name="warm-up"),)))
    samples = SimulatedLine(scenario).take(_SECONDS)
    pipeline.ingest("warm-up", line_batch(samples, scenario.rate_fps))
    pipeline.finish()
    for refit in pipeline.due_refits():
        pipeline.complete(refit, refit.run())
