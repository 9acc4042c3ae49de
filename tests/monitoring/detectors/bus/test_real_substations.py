from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tlpe_adapters.batch import Batch
from tlpe_adapters.recordings import read_recordings
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.views.instruments import instrument_views

TERMINALS = {
    2: ["Ln:2", "Ln:3", "Ln:4"],
    3: ["Ln:5", "Ln:6", "Ln:7"],
    5: ["Ln:10", "Ln:11", "Ln:12"],
    7: ["Ln:15", "Ln:16", "Gen:Gen2"],
    9: ["Ln:20", "Ln:21"],
}
BUSES = {
    number: {
        "name": str(number),
        "voltages": [f"Sub:{number}:{terminal}/V" for terminal in terminals],
        "currents": [f"Sub:3:{terminal}/I" for terminal in terminals if number == 3],
    }
    for number, terminals in TERMINALS.items()
}


def read(paths):
    return Batch.joined(list(read_recordings(paths, RecordingOptions(), Counter())))


@pytest.fixture(scope="module")
def new_england(third_party_data):
    return read([third_party_data / "isone" / "substations_jsis.csv.gz"])


def watched(buses, batch, baseline_s=60):
    pipeline = Pipeline(Config(buses=list(buses), estimator={"baseline": baseline_s}))
    return list(replay(pipeline, [batch])), pipeline


def test_new_england_raises_nothing_and_has_the_known_ratios(new_england):
    alerts, pipeline = watched(BUSES.values(), new_england)
    pipeline.instruments.solve_now()
    report = pipeline.instruments_report()
    views = {view.channel: view for view in instrument_views(report)}

    assert alerts == []
    assert report.buses[1].sum_share == pytest.approx(0.002, abs=0.001)
    assert sum(view.copy_of is not None for view in views.values()) == 4
    for substation, one, other, percent, degrees in [
        (2, 2, 3, -0.374, -0.114),
        (5, 10, 11, 0.003, 0.024),
        (5, 10, 12, 0.275, -0.002),
        (7, 15, 16, -0.855, -0.106),
        (9, 20, 21, -0.250, 0.671),
    ]:
        below, above = (views[f"Sub:{substation}:Ln:{k}/V"] for k in (one, other))
        assert 100 * (above.gain.error - below.gain.error).real == pytest.approx(percent, abs=2e-3)
        assert above.angle_deg.value - below.angle_deg.value == pytest.approx(degrees, abs=2e-3)


@pytest.mark.parametrize("number", BUSES)
def test_a_step_of_half_a_thousandth_is_named_within_a_minute(new_england, number):
    names = [f"{s.name}/{c.name}" for s in new_england.layout.stations for c in s.channels]
    for channel, at_s in zip(BUSES[number]["voltages"], (61.0, 104.5, 88.8), strict=False):
        phasors = new_england.phasors.copy()
        phasors[new_england.time_ns >= at_s * 1e9, names.index(channel)] *= 1.0005

        (alert,), _ = watched([BUSES[number]], replace(new_england, phasors=phasors))

        assert (alert.kind, alert.channel) == ("gain_shift", channel)
        assert at_s < alert.time_s < at_s + 60


@pytest.mark.parametrize(
    ("year", "station", "culprits"),
    [
        ("2022", "F.IGUACU", ["C2/VB"]),
        ("2024", "F.IGUACU", ["C2/VB"]),
        ("2022", "IVAIPORA", []),
        ("2022", "AREIA", []),
    ],
)
def test_brazil_has_one_bad_phase_and_a_disturbance_accuses_no_other(
    third_party_data, year, station, culprits
):
    paths = sorted((third_party_data / "ons" / year).glob(f"LT ???  {station}*"))
    batch = read(paths)
    voltages = [[f"{s.name}/V{phase}" for phase in "ABC"] for s in batch.layout.stations]
    assert np.shape(voltages) == (2, 3)

    alerts, _ = watched([{"name": station, "voltages": voltages}], batch, baseline_s=20)

    assert [alert.channel[-5:] for alert in alerts] == culprits
