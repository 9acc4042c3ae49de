"""Compiles the kernels, or loads them from their cache, before the daemon calls itself ready."""

from tlpe_stream.config import BusConfig, Config, LineConfig
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.simulation import Scenario, SimulatedLine, line_batch

_SECONDS = 20.0
"""Enough for a cold fit and a warm one."""


def warm_up() -> None:
    scenario = Scenario()
    line = LineConfig(name="warm-up")
    bus = BusConfig(name="warm-up", voltages=(line.from_end.voltage, line.to_end.voltage))
    pipeline = Pipeline(Config(lines=(line,), buses=(bus,)))
    samples = SimulatedLine(scenario).take(_SECONDS)
    pipeline.ingest("warm-up", line_batch(samples, scenario.rate_fps))
    pipeline.finish()
    pipeline.instruments.advance()
    for refit in pipeline.due_refits():
        pipeline.complete(refit, refit.run())
