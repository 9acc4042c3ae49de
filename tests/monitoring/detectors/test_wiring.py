from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.alerts.messages import on_line
from tlpe_stream.monitoring.detectors.calibration import voltage_level_findings
from tlpe_stream.monitoring.detectors.wiring.diagnosis import diagnose
from tlpe_stream.simulation import (
    FLAT_LOAD,
    LINES,
    Grid,
    Line,
    Load,
    MixtureNoise,
    Scenario,
    SimulatedLine,
)

UNKNOWN = LineConfig(name="line")
ROOT_3 = 3**0.5


def turn(degrees):
    return np.exp(1j * np.radians(degrees))


def phasors(line=LINES["38-65"], gains=(1, 1, 1, 1), seconds=60, **scenario):
    return SimulatedLine(Scenario(line, **scenario)).take(seconds).phasors * np.c_[list(gains)]


@pytest.mark.parametrize("line", ["38-65", "8-9", "47-69", "89-92"])
@pytest.mark.parametrize(
    ("gains", "quantity", "end", "cause", "size"),
    [
        ((1, -1, 1, 1), "current", "from", "reversed", -1),
        ((1, 1, 1, -1), "current", "to", "reversed", -1),
        ((1, -1, 1, -1), "current", None, "reversed", -1),
        ((ROOT_3, 1, 1, 1), "voltage", "from", "line_to_line", ROOT_3),
        ((1, 1, ROOT_3 * turn(30), 1), "voltage", "to", "line_to_line", ROOT_3 * turn(30)),
        ((1, 1, 1, 1.5), "current", None, "wrong_ratio", 1.5),
        ((1, 1, 1e-3, 1), "voltage", None, "wrong_ratio", 1e-3),
        ((1, 1, turn(30), turn(30)), None, None, "phase_shift", turn(30)),
        ((turn(30), turn(30), 1, 1), None, None, "phase_shift", turn(-30)),
        ((1, 1, turn(120), turn(120)), None, None, "phase_shift", turn(120)),
        ((1, turn(120), 1, 1), "current", "from", "phase_shift", turn(120)),
    ],
)
def test_a_wiring_error_is_named(line, gains, quantity, end, cause, size):
    finding = diagnose(UNKNOWN, phasors(LINES[line], gains)).finding
    assert (finding.quantity, finding.end) == (quantity, end)
    assert (finding.cause, np.exp(finding.size)) == (cause, pytest.approx(size, rel=0.07))


@pytest.mark.parametrize(
    ("order", "end"), [((1, 0, 2, 3), "from"), ((0, 1, 3, 2), "to"), ((1, 0, 3, 2), None)]
)
def test_a_voltage_and_current_that_are_swapped_are_named(order, end):
    finding = diagnose(UNKNOWN, phasors()[list(order)]).finding
    assert (finding.end, finding.cause) == (end, "quantities_swapped")


def test_kilovolts_taken_for_volts_get_a_warning_unless_the_voltage_is_confirmed():
    (finding,) = voltage_level_findings(UNKNOWN, 199.2)
    assert "kilovolts" in on_line(finding, UNKNOWN)
    assert not any(voltage_level_findings(UNKNOWN, 199.2e3))
    assert not any(voltage_level_findings(LineConfig(name="bench", nominal_kv=0.4), 230.0))


def test_the_database_names_the_end_of_a_wrong_ratio():
    line = LineConfig(name="line", nominal_kv=345, r_ohm=10.7, x_ohm=117.4)
    assert diagnose(line, phasors(gains=(1, 1.5, 1, 1))).finding.end == "from"
    assert diagnose(line, phasors(gains=(1, 1, 1e-3, 1))).finding.end == "to"


def test_line_to_line_voltage_at_both_ends_shows_only_against_the_nominal_voltage():
    both = phasors(gains=(ROOT_3, 1, ROOT_3, 1))
    assert diagnose(UNKNOWN, both) is None
    finding = diagnose(LineConfig(name="line", nominal_kv=345), both).finding
    assert (finding.cause, finding.size) == ("off_nominal", pytest.approx(ROOT_3, rel=0.07))


@pytest.mark.parametrize("other", ["38-65", "8-9", "26-30"])
def test_the_ends_of_two_lines_are_not_taken_for_one(other):
    one, two = (
        phasors(LINES[name], seconds=600, seed=seed, grid=Grid(seed=0), from_bus="bus")
        for seed, name in enumerate(["38-65", other])
    )
    assert diagnose(UNKNOWN, np.vstack([one[:2], two[2:]])).finding.cause == "not_one_line"


ODD_LINES = [
    *LINES.values(),
    Line("500 km", 500, 12, 160, 2200e-6, 31),
    Line("cable", 220, 0.6, 4, 2500e-6, 0.8),
    Line("over-compensated", 345, 10, 117, -200e-6, 8),
    replace(LINES["38-65"], name="in heavy rain", corona_siemens=100e-6),
]


@pytest.mark.parametrize("line", ODD_LINES, ids=lambda line: line.name)
def test_a_sound_line_is_left_alone(line):
    config = LineConfig(name="line", nominal_kv=line.nominal_kv, x_ohm=line.x_ohm)
    for seed, scenario in enumerate(
        [{}, {"load": FLAT_LOAD}, {"load": Load(0, 0, 0.01)}, {"noise": MixtureNoise()}]
    ):
        assert diagnose(config, phasors(line, seed=seed, **scenario)) is None
