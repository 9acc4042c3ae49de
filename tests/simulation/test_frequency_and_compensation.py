"""Frequency, reactors, capacitors and swings, against a distributed line in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from tests.simulation.circuits import STEADY, phasors, solved
from tlpe_stream.simulation import FLAT_LOAD, LINES, SimulatedLine, events

LINE = LINES["38-65"]


def chain(frequency_pu, share=1.0):
    """The chain matrix of a share of the uniform line whose pi section at 60 Hz is LINE's."""
    series = complex(LINE.r_ohm, LINE.x_ohm)
    angle = np.arccosh(1 + series * 0.5j * LINE.b_siemens)
    impedance = series * angle / np.sinh(angle)
    admittance = angle**2 / impedance * frequency_pu
    impedance = complex(impedance.real, impedance.imag * frequency_pu)
    angle = np.sqrt(impedance * admittance)
    surge, cosh, sinh = impedance / angle, np.cosh(share * angle), np.sinh(share * angle)
    return np.array([[cosh, surge * sinh], [sinh / surge, cosh]])


@pytest.mark.parametrize("offset_hz", [0, -1.5])
@pytest.mark.parametrize(("place", "share"), [("from", 0), ("middle", 0.5), ("to", 1)])
def test_a_compensated_line_is_the_cascade_of_its_parts(place, share, offset_hz):
    line = replace(LINE, to_reactor_mvar=40, series_capacitor_ohm=50, capacitor_at=place)
    excursion = events.FrequencyExcursion(0, offset_hz)
    v_from, i_from, v_to, i_to = phasors(STEADY, 1, line=line, events=(excursion,))[:, -1]
    frequency_pu = 1 + offset_hz / 60
    capacitor = [[1, -50j / frequency_pu], [0, 1]]
    reactor = [[1, 0], [40 / 345**2 / (1j * frequency_pu + 1 / 400), 1]]
    whole = chain(frequency_pu, share) @ capacitor @ chain(frequency_pu, 1 - share) @ reactor
    assert whole @ [v_to, -i_to] == pytest.approx([v_from, i_from], rel=5e-5)


def test_the_truth_is_at_nominal_frequency_and_follows_the_switching():
    line = replace(LINE, from_reactor_mvar=30, to_reactor_mvar=30, series_capacitor_ohm=150)
    switching = events.ReactorOut(2, "from"), events.ReactorOut(2), events.CapacitorBypassed(2)
    dip = events.FrequencyExcursion(1, -1.5)
    simulated = SimulatedLine(replace(STEADY, line=line, events=(*switching, dip)))
    impedance, shunt = solved(*simulated.take(3).phasors[:, 0])
    before, after = simulated.truth(1.5), simulated.truth(2.5)
    assert before.parameters == pytest.approx([impedance.real, impedance.imag, shunt.imag])
    assert before.x_ohm < 0
    assert after.parameters == pytest.approx(LINE.parameters)
    assert before.charging_siemens == after.charging_siemens == LINE.b_siemens


def test_a_disturbance_has_its_swing_and_its_dip_and_the_phasors_turn_with_the_frequency():
    scenario = replace(STEADY, load=FLAT_LOAD, events=(events.Disturbance(5, 0.2, 0.4, 1.2),))
    samples = SimulatedLine(scenario).take(70)
    power = (samples.phasors[0] * samples.phasors[1].conj()).real
    assert (power / power[0])[150:1950].std() == pytest.approx(0.2, rel=0.1)
    assert samples.frequency_hz.min() == pytest.approx(58.8)
    turning_hz = np.diff(np.unwrap(np.angle(samples.phasors[0]))) * 30 / (2 * np.pi)
    between_hz = (samples.frequency_hz[1:] + samples.frequency_hz[:-1]) / 2
    assert 60 + turning_hz == pytest.approx(between_hz, abs=1e-5)


def test_a_swinging_current_obeys_the_inductors_differential_equation():
    line, swing = replace(LINE, b_siemens=1e-12), events.Disturbance(0, 0.3, 1.0, dip_hz=0)
    v_from, current, v_to, _ = phasors(STEADY, line=line, rate_fps=240, events=(swing,))
    steady_part = v_from - v_to - complex(line.r_ohm, line.x_ohm) * current
    inductive = line.x_ohm / (2 * np.pi * 60) * np.gradient(current, 1 / 240)
    assert np.std((steady_part - inductive)[1:-1]) < 0.03 * np.std(steady_part)
