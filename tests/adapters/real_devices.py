"""Compares a decoded stream with what tshark made of the same third-party capture."""

import json

import numpy as np
import pytest

CAPTURES = ["C37.118_1PMU_TCP", "C37.118_1PMU_UDP", "C37.118_2PMUsInSync_TCP"]


def expected_streams(third_party_data, capture):
    return json.loads((third_party_data / f"c37118/{capture}.expected.json").read_text())["streams"]


def assert_as_expected(batch, expected):
    config = expected["config"]
    (station,), (described,) = batch.layout.stations, config["stations"]
    assert (batch.layout.idcode, batch.layout.rate_fps) == (expected["idcode"], config["data_rate"])
    assert (station.name, station.idcode) == (described["name"], described["idcode"])
    assert station.nominal_hz == described["fnom"]
    assert [channel.name for channel in station.channels] == described["phasor_names"]
    assert len(batch) == expected["frame_counts"]["data"]
    assert {f"{station.name}:{stat:#06x}" for stat in batch.stat[:, 0]} == {
        *expected["stat_counts"]
    }
    for sample in expected["samples"].values():
        row, phasors = sample["data_frame_index"], sample["stations"][0]["phasors"]
        fraction_ns = sample["fracsec"] / config["time_base"] * 1e9
        assert batch.time_ns[row] - sample["soc"] * 10**9 == pytest.approx(fraction_ns, abs=1)
        assert batch.time_quality[row] == sample["time_quality_byte"]
        decoded = batch.phasors[row]
        assert abs(decoded) == pytest.approx([p["magnitude"] for p in phasors], abs=6e-4)
        angles_deg = np.angle(decoded, deg=True)
        assert angles_deg == pytest.approx([p["angle_deg"] for p in phasors], abs=6e-4)
