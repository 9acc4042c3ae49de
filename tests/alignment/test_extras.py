"""What comes with a line's samples: phases, frequency, and the currents of coupled circuits."""

from dataclasses import replace

import numpy as np
import pytest

from tests.alignment.collecting import BALANCED, PHASE_ENDS, Collector, aligned, three_phase_feed
from tests.monitoring.pipeline.feeds import (
    ENDS,
    Bench,
    configured,
    interleaved,
    line_feed,
    one_end,
    over_the_wire,
    stepped,
)
from tlpe_adapters.batch import THREE_PHASE_LINE_STATIONS
from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.config import ChannelConfig, Config
from tlpe_stream.service.shards import Shard


def test_phases_come_corrected_beside_their_positive_sequence():
    feed = three_phase_feed(10)
    feed.phasors[:, 10] *= 1.03
    current = {"channel": PHASE_ENDS["to"]["current"], "scale": 2.0, "reversed": True}
    samples, _ = aligned([feed], {**PHASE_ENDS, "to": {**PHASE_ENDS["to"], "current": current}})
    expected = feed.phasors.T.reshape(4, 3, -1).swapaxes(0, 1) * [[1], [1], [1], [-2]]
    np.testing.assert_allclose(samples.phases, expected, rtol=1e-6)
    positive = np.einsum("p,pcn->cn", BALANCED.conj() / 3, expected)
    np.testing.assert_allclose(samples.phasors, positive, rtol=1e-6)


def test_a_line_that_names_no_channels_finds_a_stream_of_the_plain_three_phase_form():
    feed = three_phase_feed(20)
    feed = replace(feed, layout=replace(feed.layout, stations=THREE_PHASE_LINE_STATIONS))
    bench = Bench(Config.model_validate({"lines": [{"name": "north-1"}]}))
    bench.send(feed).finish().assert_all_right()


def test_with_phases_at_one_end_only_there_is_the_positive_sequence_alone():
    to_end = {"voltage": "SOUTH/VA", "current": "SOUTH/IA"}
    samples, _ = aligned([three_phase_feed(10)], {**PHASE_ENDS, "to": to_end})
    assert (samples.phases, samples.frequency_hz, samples.neighbours) == (None, None, None)
    np.testing.assert_allclose(samples.phasors, line_feed(10).phasors.T, rtol=1e-6)


def test_phases_are_realigned_with_their_end_after_its_clock_steps():
    feed = three_phase_feed(60)
    ends = [replace(one_end(feed, k), phasors=feed.phasors[:, 6 * k : 6 * k + 6]) for k in (0, 1)]
    samples, _ = aligned(interleaved(ends[0], stepped(ends[1], 20, 1.0)), PHASE_ENDS)
    assert len(samples) > 1600
    np.testing.assert_allclose(samples.phases[0], samples.phasors, rtol=1e-6)


@pytest.mark.parametrize(("told_hz", "nominal_hz"), [(49.9, 50), (58.5, 60)])
def test_the_frequency_channel_tells_the_nominal_frequency(told_hz, nominal_hz):
    feed = line_feed(10)
    hertz = np.tile([np.nan, told_hz], (300, 1))
    hertz[100] = 12.0
    samples, _ = aligned([over_the_wire(replace(feed, frequency_hz=hertz))])
    assert samples.nominal_hz == nominal_hz
    assert np.flatnonzero(~np.isclose(samples.frequency_hz, told_hz)).tolist() == [100]


def test_a_frequency_that_never_leaves_nominal_is_not_a_measurement():
    samples, _ = aligned([over_the_wire(line_feed(10))], {"nominal_hz": 50})
    assert (samples.frequency_hz, samples.nominal_hz) == (None, 50)


def second_circuit(feed, suffix="2"):
    stations = tuple(replace(s, name=s.name + suffix, idcode=0) for s in feed.layout.stations)
    layout = replace(feed.layout, idcode=2, stations=stations)
    return replace(feed, layout=layout, phasors=feed.phasors * [1.002, 0.9, 0.997, 0.9])


def coupled(near="NORTH2", far="SOUTH2"):
    ends = {"from": near, "to": far}
    second = {end: {"voltage": f"{s}/V", "current": f"{s}/I"} for end, s in ends.items()}
    return {"coupled_with": ["north-2"]}, {"name": "north-2", **second}


@pytest.mark.parametrize("ends", [("NORTH2", "SOUTH2"), ("SOUTH2", "NORTH2")])
def test_a_neighbours_currents_lie_beside_the_lines_own_however_it_is_configured(ends):
    feed = line_feed(40)
    batches = interleaved(feed, second_circuit(feed), pieces=40, delays=[0, 6])
    samples = aligned(batches, *coupled(*ends))[0][300:]  # its feed is not awaited before it begins
    np.testing.assert_allclose(samples.neighbours[0], 0.9 * samples.phasors[1::2], rtol=1e-6)


def test_a_shared_voltage_orients_a_neighbour_whose_flow_is_its_own():
    feed = line_feed(10)
    other = second_circuit(feed)
    other.phasors[:] *= -1
    line, second = coupled("SOUTH2", "NORTH2")
    second["to"]["voltage"] = ENDS["from"]["voltage"]
    samples, _ = aligned(interleaved(feed, other), line, second)
    np.testing.assert_allclose(samples.neighbours[0], -0.9 * samples.phasors[1::2], rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "share_known"),
    [
        (lambda other: other[:600], 0.5),
        (lambda other: stepped(other, 20, 86400), 0.5),
        (lambda other: stepped(other, 20, -86400), 0.5),
        (lambda other: replace(other[::3], layout=replace(other.layout, rate_fps=10.0)), 1 / 3),
        (lambda other: replace(other, stat=other.stat | 0x8000), 0),
    ],
)
def test_whatever_befalls_a_neighbours_feed_costs_the_line_no_sample(spoil, share_known):
    feed = line_feed(40)
    samples, track = aligned(interleaved(feed, spoil(second_circuit(feed))), *coupled())
    assert (len(samples), track.drops) == (1200, {})
    assert np.isfinite(samples.neighbours).mean() <= share_known
    if share_known:
        assert np.isfinite(samples.neighbours[..., :300:3]).all()


def test_an_open_neighbour_carries_exactly_nothing():
    feed = line_feed(20)
    other = second_circuit(feed)
    other.phasors[300:] *= 1e-4
    other.phasors[450:] = 0
    samples, _ = aligned(interleaved(feed, other), *coupled())
    assert (samples.neighbours[..., 300:] == 0).all()


def test_a_neighbours_zero_sequence_comes_where_both_have_phases():
    feed = three_phase_feed(10)
    stations = tuple(replace(s, name=s.name + "2") for s in feed.layout.stations)
    layout = replace(feed.layout, idcode=2, stations=stations)
    other = replace(feed, layout=layout, phasors=feed.phasors + np.repeat([0, 7, 0, -5], 3))
    second = {
        end: {kind: [name.replace("/", "2/") for name in names] for kind, names in both.items()}
        for end, both in PHASE_ENDS.items()
    }
    lines = {**PHASE_ENDS, "coupled_with": ["north-2"]}, {"name": "north-2", **second}
    samples, _ = aligned(interleaved(feed, other), *lines)
    np.testing.assert_allclose(samples.neighbours_zero[0].T, [[7, -5]] * 300, atol=1e-3)


@pytest.mark.parametrize(
    ("names", "complaint"),
    [(["south"], "no .*lines.* table"), (["north-1"], "itself"), (["north-2"] * 2, "twice")],
)
def test_coupling_with_what_is_no_other_line_is_refused(names, complaint):
    with pytest.raises(ValueError, match=complaint):
        configured({"coupled_with": names}, coupled()[1])


def test_coupled_circuits_share_a_shard():
    chain = [{"name": f"c{k}", "coupled_with": [f"c{k + 1}"] * (k % 3 < 2)} for k in range(30)]
    shares = [Shard(index, 4).share_of(configured(*chain)).lines for index in range(4)]
    assert sum(map(len, shares)) == 30
    for share in shares:
        assert {n for line in share for n in line.coupled_with} <= {line.name for line in share}


def test_a_bus_gets_each_phasor_that_there_is_without_waiting_for_one_that_has_stopped():
    feed, aligner, sink = three_phase_feed(60), Aligner(), Collector()
    north, south = (
        replace(one_end(feed, k), phasors=feed.phasors[:, 6 * k : 6 * k + 6]) for k in (0, 1)
    )
    north.phasors[10, 1], north.phasors[11, 1] = np.nan, 0
    names = [PHASE_ENDS["from"]["voltage"], "SOUTH/VA", "ELSEWHERE/V"]
    track = aligner.new_bus_track([ChannelConfig.model_validate(name) for name in names], sink)
    aligner.set_tracks([track])
    for start in range(0, 1800, 30):
        for end in (north, south[:600]):
            if len(batch := end[start : start + 30]):
                aligner.ingest("pdc", batch)
    phasors = np.hstack([segment.phasors for segment in sink])[:, 60:]
    assert phasors.shape[1] > 40 * 30
    np.testing.assert_allclose(phasors[:3], north.phasors[: phasors.shape[1], :3].T, rtol=1e-6)
    assert np.isfinite(phasors[3:]).sum(axis=1).tolist() == [600, 0]
    assert track.missing() == [4]
