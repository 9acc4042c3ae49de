"""Three phases and coupled circuits, from a line's samples to its report."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.calibration import history
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.simulation import TOWER_LINES, Load, PolarNoise, Scenario, SimulatedLine, events

HOUR_S = 3600
# A lively load and quiet instruments tell in an hour what otherwise takes a day.
LIVELY = {"load": Load(random=0.1), "noise": PolarNoise(5e-5, 2e-4, 0), "three_phase": True}
OUTAGE = events.NeighbourOut(1217, lasts_s=1200)


@cache
def simulated(name, seconds=HOUR_S, **keys):
    line = SimulatedLine(Scenario(TOWER_LINES[name], **{"rate_fps": 1} | LIVELY | keys))
    return line.take(seconds), line.truth(over_s=300)


def analysis_of(**keys):
    return LineAnalysis(LineConfig(name="line", accuracy_class=0.3, **keys), EstimatorConfig())


def refits(analysis, samples, every_s=300):
    reports = []
    for end_s in np.arange(samples.time_s[0], samples.time_s[-1], every_s) + every_s:
        fresh = samples.between(end_s - every_s, end_s)
        reports.append(analysis.update(end_s, Samples(fresh.time_s, fresh.phasors), fresh))
    return reports


def restarted(analysis, **keys):
    again = analysis_of(**keys)
    again.restore(json.loads(json.dumps(analysis.saved_state())))
    again.calibrator.restore_blocks(analysis.calibrator.saved_blocks())
    return again


def kinds(reports):
    return {finding.kind for report in reports for finding in report.findings}


def own_values(truth):
    return {"x_ohm": truth.x_ohm, "b_siemens": truth.b_siemens}


def alone(samples):
    return replace(samples, neighbours=None, neighbours_zero=None)


def test_three_phases_free_x_of_the_other_sequences():
    samples, truth = simulated("flat-345", accuracy_class=0)

    freed, coupled = (
        refits(analysis_of(), given)[-1].estimate
        for given in (samples, replace(samples, phases=None))
    )

    assert freed.best.x_ohm.value == pytest.approx(truth.x_ohm, rel=0.001)
    assert coupled.best.x_ohm.value != pytest.approx(truth.x_ohm, rel=0.003)
    assert freed.best.x_ohm.half_width < 0.005 * truth.x_ohm < coupled.best.x_ohm.half_width
    assert coupled.zero_sequence is None


def test_a_step_in_one_phase_is_not_taken_for_coupling():
    step = events.GainStep(1800, "i_to", 1.03, phase="b")
    samples, truth = simulated("flat-345", accuracy_class=0, events=(step,))

    x_ohm = refits(analysis_of(), samples)[-1].estimate.best.x_ohm

    assert x_ohm.value == pytest.approx(truth.x_ohm, rel=0.002)


def test_everyday_unbalance_tells_z0_but_not_b0():
    samples, truth = simulated("flat-345", 2 * HOUR_S, noise=PolarNoise(1e-5, 5e-5, 0))

    first, *_, last = (report.estimate.zero_sequence for report in refits(analysis_of(), samples))

    assert not first.is_known
    assert (last.from_unbalance, last.earth_faults) == (True, 0)
    assert last.x0_ohm.value == pytest.approx(truth.zero_sequence.x_ohm, rel=0.03)
    assert truth.zero_sequence.r_ohm in last.r0_ohm
    assert np.isnan(last.b0_siemens.value)


def test_faults_outlast_a_restart_and_a_new_baseline_and_are_held_against_the_database():
    places = {"a": "to", "b": "from", "c": "to"}
    faults = [events.EarthFault(20 + 15 * k, places[p], p) for k, p in enumerate(places)]
    on_the_line = events.EarthFault(65, "line")
    samples, truth = simulated("flat-345", 100, rate_fps=60, events=(*faults, on_the_line))
    true = truth.zero_sequence
    right = {"r0_ohm": true.r_ohm, "x0_ohm": true.x_ohm, "b0_siemens": true.b_siemens}
    analysis = analysis_of(**right)

    before = refits(analysis, samples.between(0, 80), 10)
    analysis = restarted(analysis, x0_ohm=0.7 * true.x_ohm)
    analysis.reset_baseline()
    *_, after = refits(analysis, samples.since(80), 10)

    zero = before[-1].estimate.zero_sequence
    assert not kinds(before)
    assert zero.earth_faults == after.estimate.zero_sequence.earth_faults == 3
    assert all(value in getattr(zero, key) for key, value in right.items())
    assert zero.x0_ohm.value == pytest.approx(true.x_ohm, rel=0.02)
    assert list(after.findings[0].figures) == ["x0_ohm"]


def holds(report, truth):
    best, mutual = report.estimate.best, report.estimate.mutual["other"]
    pairs = (truth.x_ohm, best.x_ohm), (truth.b_siemens, best.b_siemens)
    return all(
        value in quantity for value, quantity in (*pairs, (truth.mutual.x_ohm, mutual.x_ohm))
    )


def width(report):
    return report.estimate.best.x_ohm.half_width / report.estimate.best.x_ohm.value


@pytest.mark.parametrize("name", ["double-345", "low-reactance-345"])
def test_an_outage_parts_own_from_mutual_impedance(name):
    samples, truth = simulated(name, events=(OUTAGE,))
    lossy = samples.neighbours.copy()
    lossy[..., ::7] = np.nan

    analysis = analysis_of(coupled_with=["other"], **own_values(truth))
    reports = refits(analysis, replace(samples, neighbours=lossy))

    assert not kinds(reports)
    assert all(holds(report, truth) for report in reports)
    assert width(reports[3]) > 0.08
    assert ["mutual" in " ".join(reports[k].estimate.warnings) for k in (3, -1)] == [True, False]
    assert width(reports[-1]) < 0.02
    assert reports[-1].estimate.best.x_ohm.value == pytest.approx(truth.x_ohm, rel=0.01)


def test_a_neighbour_with_a_flow_of_its_own_needs_no_outage():
    samples, truth = simulated("double-345", neighbour_load=Load(level=0.6, random=0.1))

    reports = refits(analysis_of(coupled_with=["other"], **own_values(truth)), samples)

    assert not kinds(reports)
    assert all(holds(report, truth) for report in reports)
    assert 0.018 < width(reports[-1]) < 0.025  # the unbalance that circulates is allowed for


MISREAD = {
    "a step in its current transformer": lambda late: np.where(late, [[1], [1.03]], 1),
    "a reversed current transformer": lambda late: np.array([[1], [-1]]),
    "no data": lambda late: np.where(late, np.nan, 1),
}


@pytest.mark.parametrize("case", MISREAD)
def test_a_neighbour_that_is_misread_parts_nothing(case):
    samples, truth = simulated("double-345", 1800)
    samples = replace(samples, neighbours=samples.neighbours * MISREAD[case](samples.time_s > 900))

    reports = refits(analysis_of(coupled_with=["other"], **own_values(truth)), samples)

    assert not kinds(reports)
    assert holds(reports[-1], truth)
    assert width(reports[-1]) > 0.06


def test_an_outage_is_remembered_after_its_rows_and_forgotten_for_another_circuit(monkeypatch):
    monkeypatch.setattr(history, "MAX_STEADY_ROWS", 45)
    monkeypatch.setattr(history, "MAX_SWINGING_ROWS", 0)
    samples, truth = simulated("double-345", 2 * HOUR_S, events=(OUTAGE,))
    analysis = analysis_of(coupled_with=["other"])
    refits(analysis, samples.between(0, HOUR_S))

    same, renamed = (restarted(analysis, coupled_with=[name]) for name in ("other", "third"))
    *_, last = refits(same, samples.since(HOUR_S))

    assert same.calibrator.saved_blocks()[0, 0] > OUTAGE.until_s
    assert holds(last, truth)
    assert width(last) < 0.02
    assert width(refits(renamed, samples.between(HOUR_S, HOUR_S + 600))[-1]) > 0.08


@pytest.mark.parametrize("name", ["double-345", "low-reactance-345"])
def test_without_the_key_the_line_is_as_operated_and_no_instrument_is_blamed(name):
    samples, truth = simulated(name, events=(OUTAGE,))

    reports = refits(analysis_of(**own_values(truth)), alone(samples))

    assert kinds(reports) == {"parameter_deviation"}
    assert "x_ohm" in reports[-1].findings[0].figures
    as_operated = truth.x_ohm + truth.mutual.x_ohm
    assert reports[-1].estimate.best.x_ohm.value == pytest.approx(as_operated, rel=0.01)
