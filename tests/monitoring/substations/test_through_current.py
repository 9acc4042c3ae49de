"""Current that passes through both of a line's breakers is no fault, and narrows no interval."""

import json

import numpy as np
import pytest

from tests.monitoring.substations.wiring import Yard
from tlpe_stream.config import EstimatorConfig
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.simulation import PAPER_LINES, events

# Both within class 0.3. In three phases, they differ in B alone.
ERRORS = {1: [[0.0028 + 0.003j]], 3: [[0], [0.0028 + 0.003j], [0]]}


def bay(yard, through_a, is_open=False, is_summed_by_a_relay=False, fault=1.0):
    second = np.where(is_open, 0, yard.i_from / 2 + through_a * yard.v_from / np.abs(yard.v_from))
    errors = np.array(ERRORS[len(second)])
    first, second = (yard.i_from - second) * (1 + errors) * fault, second * (1 - errors)
    current = {"sum": [yard.send("N/IW", first), yard.send("N/IX", second)]}
    if is_summed_by_a_relay:
        current = yard.send("N/IS", first + second)
    far = {"voltage": yard.measure("S/V", yard.v_to), "current": yard.measure("S/I", yard.i_to)}
    near = {"voltage": yard.measure("N/V", yard.v_from), "current": current}
    return {"from": near, "to": far, "accuracy_class": 0.3}


def yard_of(seconds, three_phase=False, **scenario):
    return Yard(seconds, line=PAPER_LINES[0], three_phase=three_phase, **scenario)


@pytest.mark.parametrize("three_phase", [False, True])
def test_a_breaker_that_opens_and_closes_raises_nothing(three_phase):
    yard = yard_of(600, three_phase)
    is_open = yard.during(204, 404)
    assert yard.alerts(bay(yard, 600, is_open)) == []
    assert yard.alerts(bay(yard, 600, is_open, is_summed_by_a_relay=True)) != []


def test_a_step_in_one_of_the_cts_is_still_found():
    yard = yard_of(500)
    line = bay(yard, 100 + 200 * yard.during(154), fault=1 + 0.03 * yard.during(354))
    ((kind, quantity, time_s),) = ((a.kind, a.quantity, a.time_s) for a in yard.alerts(line))
    assert (kind, quantity) == ("gain_shift", "current")
    assert time_s > 354


@pytest.mark.parametrize(("is_summed_by_a_relay", "holds"), [(False, True), (True, False)])
def test_the_intervals_allow_for_a_steady_through_current(is_summed_by_a_relay, holds):
    yard = yard_of(150, events=(events.Disturbance(20),))
    yard.alerts(bay(yard, 600, is_summed_by_a_relay=is_summed_by_a_relay))
    best, truth = yard.reports[-1].estimate.best, yard.line.truth(over_s=150)
    keys = ("r_ohm", "x_ohm", "b_siemens")
    assert all(getattr(truth, key) in getattr(best, key) for key in keys) == holds


def test_a_ring_that_is_closed_again_around_an_isolated_line_is_an_outage():
    yard = yard_of(100)
    yard.i_from, yard.i_to = (i * ~yard.during(50) + 1e-3 for i in (yard.i_from, yard.i_to))
    yard.alerts(bay(yard, 600))
    assert yard.pipeline.lines["one"].track.drops["de_energised"] == 50 * yard.rate_fps


def test_what_is_learnt_of_the_cts_outlives_a_restart():
    yard = yard_of(200)
    yard.alerts(bay(yard, 600, yard.during(104)))
    before = yard.pipeline.lines["one"].workspace.analysis
    after = LineAnalysis(yard.config.lines[0], EstimatorConfig())
    after.restore(json.loads(json.dumps(before.saved_state())))
    known, restored = (each.calibrator.through.instruments for each in (before, after))
    assert restored.unseen_siemens == pytest.approx(known.unseen_siemens, rel=1e-5)
    assert known.unseen_siemens > 0
