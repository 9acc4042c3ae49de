"""Small versions of tools/studies/calibration.py, with room for so few runs' chance."""

from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.simulation import FLAT_LOAD, Load, PolarNoise, Scenario, events
from tools.studies import calibration as study

THINNED = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0))
HOURS = 3600


def test_a_field_day_on_eight_lines():
    runs = study.scenarios(Scenario(rate_fps=1), study.EIGHT_LINES, 8)
    early, late = zip(*map(study.scores, runs), strict=True)
    assert (study.mean_errors(late) < [0.015, 0.0025, 0.0025, 0.0006]).all()
    assert np.mean([abs(run.uncorrected_r_error) for run in late]) > 0.04
    assert min(*study.coverage(early), *study.coverage(late)) > 0.8
    assert all(run.calibrated for run in late)
    assert not any(run.calibrated for run in early)


def test_a_field_day_at_thirty_frames_a_second():
    (run,) = study.scores(Scenario(), [24 * HOURS])
    assert (np.abs(run.errors) < run.half_widths).all()
    assert (run.half_widths < [0.06, 0.013, 0.005, 0.0006]).all()


def in_half_widths(hours, **changes):
    """The largest error of a few runs, and the runs."""
    planned = study.scenarios(replace(THINNED, **changes), study.PAPER_LINES, 4)
    runs = [next(study.scores(scenario, [hours * HOURS])) for scenario in planned]
    return max(np.max(np.abs(run.errors) / run.half_widths) for run in runs), runs


@pytest.mark.parametrize("noise", [PolarNoise(), PolarNoise(current=0.01)])
def test_neither_noise_nor_weather_passes_for_a_varied_load(noise):
    worst, runs = in_half_widths(12, load=FLAT_LOAD, noise=noise)
    assert worst < 1.5
    assert not any(run.calibrated for run in runs)


@pytest.mark.parametrize(
    "changes",
    [
        {"load": Load(random=0)},
        {"accuracy_class": 3.0},
        {"events": (events.Outliers(0), events.DataLoss(0, 0.1), events.ShortCircuit(9000))},
        {"events": (events.DataLoss(HOURS, lasts_s=3 * HOURS),)},
        {"events": (events.GainStep(5 * HOURS, "v_from", 1.002),)},
        {"events": (events.GainStep(5 * HOURS, "i_to", 0.995),)},
        {"events": (events.GainCreep(0, "v_to", 0.004),)},
        {"events": (events.LineChange(5 * HOURS),)},
    ],
    ids=["smooth", "out of class", "dirty", "gap", "vt step", "ct step", "creep", "new line"],
)
def test_intervals_hold_on_a_hard_day(changes):
    worst, runs = in_half_widths(8, **changes)
    assert worst < 1.5
    assert all(run.half_widths[1] < 0.07 for run in runs)
