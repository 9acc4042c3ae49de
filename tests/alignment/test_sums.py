"""A current that is the sum of several breakers'."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from tests.alignment.collecting import BALANCED, aligned
from tests.monitoring.pipeline.feeds import interleaved
from tests.monitoring.substations.wiring import Yard
from tlpe_stream.config import BusConfig, EndConfig


def breakers(yard, is_open=False):
    """The currents of the from end's two, the second of which is in station M."""
    through = 400 * yard.v_from / np.abs(yard.v_from) * np.cos(yard.time_s / 5)
    second = np.where(is_open, 0, yard.i_from / 2 - through)
    return yard.send("N/IW", yard.i_from - second), yard.send("M/IX", second)


def line_with(yard, current):
    near = {"voltage": yard.send("N/V", yard.v_from), "current": current}
    far = {"voltage": yard.send("S/V", yard.v_to), "current": yard.send("S/I", yard.i_to)}
    return {"from": near, "to": far}


def positive(phases):
    return (phases / BALANCED[:, None]).mean(axis=0)


def test_terms_may_have_any_form_and_any_stream():
    yard = Yard(20)
    shares = np.array([0.7, 0.6, -0.3])[:, None, None] * yard.i_from
    yard.send("M/I", positive(shares[1])[None] / 2)
    terms = [
        yard.send("N/I", shares[0]),
        {"idcode": 1, "index": 1, "scale": 2},
        {"channel": yard.send("N/IY", -shares[2]), "reversed": True},
    ]
    line = line_with(yard, {"sum": terms})
    own, rest = yard.batch("M"), yard.batch("N", "S")
    stations = tuple(replace(s, idcode=s.idcode + 1) for s in rest.layout.stations)
    rest = replace(rest, layout=replace(rest.layout, idcode=2, stations=stations))
    samples, _ = aligned(interleaved(rest, own, pieces=10, delays=[0, 2]), line)
    np.testing.assert_allclose(samples.phasors[1], positive(yard.i_from), rtol=1e-3)


def test_three_phases_stay_three_phases():
    yard = Yard(20)
    line = line_with(yard, {"sum": breakers(yard)})
    samples, _ = aligned([yard.batch()], line)
    np.testing.assert_allclose(samples.phases[:, 1], yard.i_from, rtol=2e-3)


@pytest.mark.parametrize("reading", [0.0, 0.02, "noise", "flicker"])
@pytest.mark.parametrize("has_phases", [True, False])
def test_an_open_breaker_costs_at_most_a_second(reading, has_phases):
    yard = Yard(80)
    is_open = yard.during(20, 70)
    line = line_with(yard, {"sum": breakers(yard, is_open)})
    if not has_phases:
        line["to"]["voltage"] = yard.send("S/V1", positive(yard.v_to)[None])
    for phase in "ABC":
        noise = yard.random.normal(0, 0.05, is_open.sum())
        readings = {"noise": noise, "flicker": noise.clip(min=0)}
        yard.readings[f"M/IX{phase}"][is_open] = readings.get(reading, reading)
    samples, track = aligned([yard.batch()], line)
    assert len(samples) >= 400 - yard.rate_fps
    assert len(samples) + track.drops["zero"] == 400
    expected = positive(yard.i_from)[np.isin(yard.time_s, samples.time_s)]
    np.testing.assert_allclose(samples.phasors[1], expected, rtol=2e-3)


@pytest.mark.parametrize(("value", "reason"), [(0, "zero"), (np.nan, "absent")])
def test_a_value_that_one_breaker_has_lost_is_no_sample(value, reason):
    yard = Yard(20)
    line = line_with(yard, {"sum": breakers(yard)})
    yard.readings["M/IXB"][[60, 61, 80]] = value
    samples, track = aligned([yard.batch()], line)
    assert (len(samples), +track.drops) == (97, {reason: 3})


def test_a_breaker_whose_current_is_frozen_is_named():
    yard = Yard(200)
    line = line_with(yard, {"sum": breakers(yard)})
    yard.readings["M/IXB"][80:] = yard.readings["M/IXB"][80]
    _, track = aligned([yard.batch()], line)
    assert 'phase B of the from end\'s current "N/IWB + M/IXB" is frozen' in track.why_few_samples()


def test_a_term_that_no_stream_carries_is_named():
    yard = Yard(10)
    line = line_with(yard, {"sum": [breakers(yard)[0], "M/I1"]})
    assert 'no stream carries "M/I1"' in aligned([yard.batch()], line)[1].why_no_samples()


def test_a_coupled_circuit_may_have_one():
    yard = Yard(10)
    circuit = line_with(yard, {"sum": breakers(yard)}) | {"name": "other"}
    line = line_with(yard, yard.send("N/I", yard.i_from)) | {"coupled_with": "other"}
    samples, _ = aligned([yard.batch()], line, circuit)
    np.testing.assert_allclose(samples.neighbours[0, 0], positive(yard.i_from), rtol=2e-3)


def test_a_bus_takes_each_ct_apart_and_cancels_the_middle_breaker():
    middle = {"channel": "N/I2", "reversed": True}
    currents = [
        {"sum": ["N/I1", "N/I2"]},
        {"sum": [middle, "N/I3"]},
        {"sum": ["N/I4", "N/I5"], "reversed": True},
    ]
    bus = BusConfig(name="north", voltages=["N/V"], currents=currents)
    found = {current.label: current.correction for current in bus.currents}
    assert found == {"N/I1": 1, "N/I3": 1, "N/I4": -1, "N/I5": -1}


@pytest.mark.parametrize(
    ("end", "complaint"),
    [
        ({"current": ["N/IW", "N/IX"]}, "currents that add up are written { sum"),
        ({"current": {"sum": ["N/IW"]}}, "list 2 to 8 currents"),
        ({"current": {"sum": "N/IW"}}, "list 2 to 8 currents"),
        ({"current": {"sum": ["N/IW", "n/iw"]}}, "in the sum twice"),
        ({"current": {"sum": ["N/IW", "N/IX"], "channel": "N/I"}}, "give either"),
        ({"current": {"sum": ["N/IW", {"channel": "N/IX", "line_to_line": True}]}}, "for voltages"),
        ({"voltage": {"sum": ["N/V1", "N/V2"]}}, "`sum` is for currents"),
    ],
)
def test_a_mistake_is_explained(end, complaint):
    with pytest.raises(ValidationError, match=complaint):
        EndConfig.model_validate({"voltage": "N/V", "current": "N/I"} | end)
