"""Drafts of breakers' sums, VTs in delta, A-C-B rotation, and phases beside their sequences."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.substations.wiring import BALANCED, Yard
from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.discovery.survey import StreamSurveys
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.simulation import events


def yard_of(seed=0, **scenario):
    return Yard(60, rate_fps=10, seed=seed, events=(events.Disturbance(10),), **scenario)


def inspected(batch):
    surveys = StreamSurveys()
    surveys.add(batch)
    return Inspection("line", surveys.streams, Drops(), RecordingOptions())


def far_end(yard, station="S"):
    voltage, current = (
        yard.measure(f"{station}/V", yard.v_to),
        yard.measure(f"{station}/I", yard.i_to),
    )
    return {"voltage": voltage, "current": current}


@pytest.mark.parametrize("own_pmu", [False, True])
def test_a_bay_of_three_breakers_gives_two_lines_that_share_the_middle_one(own_pmu):
    one, two = yard_of(three_phase=False), yard_of(1, three_phase=False)
    turn = one.v_from / two.v_from  # puts both lines on one voltage
    two.i_from, two.v_to, two.i_to = two.i_from * turn, two.v_to * turn, two.i_to * turn
    two.readings = one.readings
    middle = 0.4 * one.i_from - 0.2 * two.i_from + 1e-3 * one.v_from * np.sin(one.time_s / 7)
    tie = "N2/IM" if own_pmu else "N/IM"
    one.measure("N/V", one.v_from)
    for name, current in (
        ("N/I1", one.i_from - middle),
        (tie, middle),
        ("N/I2", two.i_from + middle),
    ):
        one.measure(name, current)
    far_end(one), far_end(two, "T")
    inspection = inspected(one.batch())

    currents = {line["to"]["current"]: line["from"]["current"] for line in Draft(inspection).lines}
    assert currents["S/I"] == {"sum": ["N/I1", tie]}
    assert sorted(currents["T/I"]["sum"], key=str) == ["N/I2", {"channel": tie, "reversed": True}]
    assert inspection.pairing.unpaired == []


@pytest.mark.parametrize(("order", "angle_deg"), [([0, 1, 2], -30), ([0, 2, 1], 30)])
def test_a_delta_and_the_rotation_are_drafted(order, angle_deg):
    yard = yard_of()
    for phases in (yard.v_from, yard.i_from, yard.v_to, yard.i_to):
        phases[:] = phases[order]
    delta, wye = yard.in_delta("N/V", yard.v_from, angle_deg), yard.measure("N/U", yard.v_from)
    current, far = yard.measure("N/I", yard.i_from), far_end(yard)
    draft = Draft(inspected(yard.batch()))

    rotation = {"rotation": "acb"} if angle_deg > 0 else {}
    assert draft.buses == [{"name": "N", "voltages": [delta, wye], **rotation}]
    (line,) = draft.lines
    assert line["from"].pop("voltage") in (delta, wye)
    assert line == {"name": "N - S", "from": {"current": current}, "to": far, **rotation}


def sequences(phases):
    return [(phases / BALANCED**k).mean(axis=0, keepdims=True) for k in range(3)]


@pytest.mark.parametrize(
    ("names", "factors", "has_phases"),
    [
        (["I0", "I1", "I2"], [1, 1, 1], True),
        (["IN", "IX", "IY"], [-3, 1, 3], True),
        (["I0", "I1", "I2"], [1, 1, 1], False),
        (["I_zero", "I_pos", "I_neg"], [1, 1, 1], False),
    ],
)
def test_the_other_sequences_are_no_currents_of_other_lines(names, factors, has_phases):
    yard = yard_of()
    yard.measure("N/V", yard.v_from), far_end(yard)
    if has_phases:
        yard.send("N/I", yard.i_from, ("L1", "L2", "L3"))
    for name, factor, sequence in zip(names, factors, sequences(yard.i_from), strict=True):
        yard.send(f"N/{name}", factor * sequence)
    pairing = inspected(yard.batch()).pairing
    assert (len(pairing.lines), pairing.unpaired) == (1, [])


def test_component_types_say_what_names_do_not():
    yard = yard_of()
    far_end(yard)
    zero, positive, negative = sequences(yard.i_from)
    sent = {"V1": yard.v_from[1:2], "V2": yard.v_from[:1], "V3": yard.v_from[2:]}
    sent |= {"I5": negative, "I7": positive, "I9": zero}
    for name, phasor in sent.items():
        yard.send(f"N/{name}", phasor)
    batch = yard.batch()
    north, south = batch.layout.stations
    types = ["b", "a", "c", "negative", "positive", "zero"]
    channels = tuple(replace(c, component=t) for c, t in zip(north.channels, types, strict=True))
    layout = replace(batch.layout, stations=(replace(north, channels=channels), south))
    inspection = inspected(replace(batch, layout=layout))

    (line,) = Draft(inspection).lines
    assert line["from"] == {"voltage": ["N/V2", "N/V1", "N/V3"], "current": "N/I7"}
    assert inspection.pairing.unpaired == []
