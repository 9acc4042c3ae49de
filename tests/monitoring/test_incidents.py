"""Lines and buses together: one fault is one incident, and each line gets the others' evidence."""

import numpy as np
import pytest

from tlpe_stream.config import Config
from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.incidents import gather
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.instruments.network import NetworkSolve
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.registry import instruments_of
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import Fleet, Network, Scenario, varied_scenarios
from tlpe_stream.simulation.events import GainStep

MISMATCHES = np.hstack([-np.eye(4), np.eye(4)])


def line(name, near, far, **keys):
    ends = {"from": near, "to": far}
    tables = {end: {"voltage": v, "current": f"{name}/{end}"} for end, v in ends.items()}
    return {"name": name, "accuracy_class": 0.3, **tables, **keys}


def solved(lines, voltage_mismatches):
    config, weight = Config(lines=lines), 1e8
    evidence = [
        Likelihood(weight * MISMATCHES.T @ MISMATCHES, weight * MISMATCHES[0] * mismatch)
        for mismatch in voltage_mismatches
    ]
    pairs = list(zip(config.lines, evidence, strict=True))
    return NetworkSolve(0.0, instruments_of(config), pairs, []).run()


def test_a_line_is_handed_its_twins_evidence_and_not_its_own():
    lines = [line("a", "N/V", "S/V"), line("b", "N/V", "S/V"), line("c", "E/V", "W/V")]

    priors = solved(lines, [0.0020, 0.0022, 0.001]).line_priors

    assert priors.keys() == {"a", "b"}
    assert MISMATCHES[0] @ priors["a"].mean == pytest.approx(0.0022, abs=1e-5)
    assert MISMATCHES[0] @ priors["a"].covariance @ MISMATCHES[0] == pytest.approx(1e-8, rel=0.01)


def test_a_channel_that_two_lines_scale_differently_is_one_instrument():
    lines = [line("a", "N/V", "S/V"), line("b", "n/v", {"channel": "S/V", "scale": 1.01})]

    result = solved(lines, [0.002, 0.002 + np.log(1.01)])

    assert not result.down_weighted_lines
    assert MISMATCHES[0] @ result.line_priors["b"].mean == pytest.approx(0.01195, abs=2e-5)


def test_an_instrument_declared_accurate_carries_the_others():
    reference = {"channel": "N/V", "accuracy_class": 0.02}

    gain = solved([line("a", reference, "S/V")], [0.002]).gains["s/v", None]

    assert gain.error.real == pytest.approx(0.002, abs=3e-5)
    assert gain.deviation.real < 2.5e-4


def test_one_stations_clock_is_one_incident_and_a_lone_lines_fault_is_none():
    config = Config(lines=[line("a", "N/V1", "A/V"), line("b", "B/V", "N/V2")])
    a, b = config.lines
    alerts = [
        (a, AlertEvent(1.0, "a", "firing", AlertKind.CLOCK_ERROR, None, "from", "")),
        (b, AlertEvent(2.0, "b", "firing", AlertKind.CLOCK_ERROR, None, "to", "")),
        (b, AlertEvent(3.0, "b", "firing", AlertKind.GAIN_SHIFT, "voltage", "from", "")),
    ]

    (incident,) = gather([], alerts, instruments_of(config), {})

    assert (incident.name, incident.alerts) == ("N", [alert for _, alert in alerts[:2]])


def test_a_bad_transformer_that_five_lines_share_is_one_incident():
    step = GainStep(100, "v_from", 1.005)
    fleet = Fleet(varied_scenarios(5, Scenario(rate_fps=10, from_bus="NORTH", events=(step,))))
    tables = fleet.line_tables()
    (shared,) = {table["from"]["voltage"] for table in tables}
    pipeline = Pipeline(Config(lines=tables, estimator={"baseline": 60}), may_skip=False)

    events = [e for e in replay(pipeline, fleet.batches(260)) if isinstance(e, AlertEvent)]

    (incident,) = pipeline.instruments_report().incidents
    assert [event.channel for event in events] == [shared] * 5
    assert (incident.name, len(incident.lines)) == (shared, 5)


def test_a_line_that_begins_while_its_bus_blames_its_vt_allows_for_that():
    step = GainStep(100, "B01/V-L01", 1.02)
    grid = Network(Scenario(seed=3, rate_fps=5, events=(step,)), 6)
    buses = [table for table in grid.bus_tables() if table["name"] == "B01"]
    lines = [table for table in grid.line_tables() if table["name"] == "L01"]
    pipeline = Pipeline(Config(buses=buses, estimator={"baseline": 60}), may_skip=False)
    assert [alert.channel for alert in replay(pipeline, grid.batches(240))] == [step.channel]

    pipeline.reconfigure(Config(buses=buses, lines=lines))
    reports = [e for e in replay(pipeline, grid.batches(60)) if not isinstance(e, AlertEvent)]

    truth = grid.truths()["L01"]
    assert len(reports) > 5
    for best in (report.estimate.best for report in reports):
        assert truth.r_ohm in best.r_ohm
        assert truth.x_ohm in best.x_ohm
