"""Small versions of the studies in tools/studies/paper, with margins for their fewer runs."""

from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream import fit
from tlpe_stream.simulation import HEAVY_TAILS
from tools.studies.case118 import FOUR_COMPONENTS, LINES, TWO_COMPONENTS, line_case
from tools.studies.paper.tables import PUBLISHED_EGLE
from tools.studies.paper.trials import interval_recordings, trials, with_noise

RECORDINGS = interval_recordings(3600)


@pytest.mark.parametrize("line", LINES)
def test_ten_minutes_come_near_the_bound_and_beat_the_papers_x_and_b(line):
    case = line_case(line, 18_000)
    found = trials(with_noise(case), range(16), ["egle", "tls"])
    ours = found["egle"].mare_percent
    assert np.all(ours[:2] < 1.6 * 100 * case.cramer_rao_errors(TWO_COMPONENTS)[:2])
    assert ours[2] < found["tls"].mare_percent[2] / 2.5
    assert np.all(ours[1:] < PUBLISHED_EGLE[line][1:])


def test_heavy_tails_are_turned_to_advantage():
    found = trials(with_noise(line_case("38-65", 3600), HEAVY_TAILS), range(40), ["egle", "tls"])
    assert found["egle"].mare_percent[0] < found["tls"].mare_percent[0] / 2.5


@pytest.mark.parametrize("name", RECORDINGS)
def test_intervals_hold_without_being_idle(name):
    errors = trials(RECORDINGS[name], range(50))["egle"]
    assert np.all(errors.coverage >= 0.84)
    assert np.all(errors.excess_width[:2] < 1.8)


@pytest.mark.parametrize("noise", [TWO_COMPONENTS, FOUR_COMPONENTS])
def test_the_currents_own_mixture_is_recovered(noise):
    case = line_case("38-65", 18_000)
    readings = case.measured(0, replace(noise, currents_only=True))
    mixture = fit(*readings, noise="currents").mixtures["current"]
    assert mixture.weights == pytest.approx(noise.weights, abs=0.02)
    assert mixture.means / case.bases[1] == pytest.approx(noise.means_pu, abs=2e-4)
    assert mixture.deviations / case.bases[1] == pytest.approx(noise.deviations_pu, rel=0.1)
