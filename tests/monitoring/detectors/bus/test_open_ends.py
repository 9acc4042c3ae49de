"""A VT on the line's side of an open breaker is no longer on its bus."""

from dataclasses import replace

from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import Network, Scenario, events, in_operation


def test_a_line_that_is_energised_from_its_far_end_raises_nothing_on_the_bus():
    happenings = events.LoadStep(0, 0.1), events.EndOpen(600, lasts_s=2100, line="L02", end="to")
    scenario = in_operation(Scenario(rate_fps=1), 3000, (), grid_lines=4)
    grid = Network(replace(scenario, events=happenings))
    estimator = {"interval": 30, "baseline": 300}
    config = Config(lines=grid.line_tables(), buses=grid.bus_tables(), estimator=estimator)
    results = replay(Pipeline(config, may_skip=False), grid.batches(3000, 300))

    assert [each.message for each in results if isinstance(each, AlertEvent)] == []
