"""Values that are held over or dead are left out and named. Sound ones that repeat stay."""

from dataclasses import replace

import numpy as np
import pytest

from tests.alignment.collecting import PHASE_ENDS, aligned, three_phase_feed
from tests.monitoring.pipeline.feeds import Bench, line_feed, surveyed, true_phasors
from tlpe_adapters.batch import FILLED_STAT, Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.survey import Survey


@pytest.mark.parametrize("columns", [slice(0, 2), slice(2, 4), slice(0, 4)])
def test_held_rows_are_left_out_and_counted(columns):
    feed, held = line_feed(20), [50, 80, 81, 82, *range(140, 170), 300]
    for row in held:
        feed.phasors[row, columns] = feed.phasors[row - 1, columns]
    samples, track = aligned([feed])
    assert track.drops == {"held": len(held)}
    np.testing.assert_allclose(samples.phasors.T, np.delete(feed.phasors, held, 0), rtol=1e-6)


def test_rows_that_an_exporter_marks_as_filled_in_are_held_rather_than_invalid():
    feed = line_feed(20)
    feed.stat[10:, 1] = FILLED_STAT
    _, track = aligned([feed])
    assert track.drops == {"held": 590}
    assert "the to end is frozen" in track.why_few_samples()


def test_an_end_that_is_frozen_from_the_start_is_named_and_the_wiring_is_not_blamed():
    feed = line_feed(90)
    feed.phasors[3:, 2:] = feed.phasors[2, 2:]
    assert "the to end is frozen" in surveyed([feed]).estimate("egle", "both").warnings[0]
    (alert,) = Bench().send(feed).finish().alerts
    assert alert.kind == "data_loss"
    assert "the to end is frozen" in alert.message


def test_one_frozen_phase_is_named():
    feed = three_phase_feed(30)
    feed.phasors[300:, 7] = feed.phasors[299, 7]
    _, track = aligned([feed], PHASE_ENDS)
    assert 'phase B of the to end\'s voltage "SOUTH/VB" is frozen' in track.why_no_samples()


@pytest.mark.parametrize(
    "elapsed_s", [np.zeros(600), np.arange(600) // 100 * 10.0], ids=["steady", "in steps"]
)
def test_noise_free_data_stay(elapsed_s):
    _, track = aligned([replace(line_feed(20), phasors=true_phasors(elapsed_s))])
    assert (track.usable_samples, track.drops) == (600, {})


def test_real_phasors_that_repeat_for_a_frame_stay(third_party_data):
    batches = read_recordings(
        [third_party_data / "isone/line_4-6.csv"], RecordingOptions(), Drops()
    )
    (line,) = Survey([LineConfig(name="4-6")], batches).lines
    assert (line.track.usable_samples, line.track.drops) == (5400, {})


def test_a_phase_that_stays_zero_is_passed_on_to_be_named_but_a_dropout_is_not():
    feed = three_phase_feed(20)
    feed.phasors[100:110, 4] = feed.phasors[300:, 4] = 0
    samples, track = aligned([feed], PHASE_ENDS)
    assert track.drops == {"zero": 10 + 30}
    assert (samples.phases[1, 1] == 0).sum() == 270


@pytest.mark.parametrize(
    ("columns", "value", "words"),
    [
        ([11], np.nan, 'at phase C of the to end\'s current "SOUTH/IC", a phasor is missing'),
        ([0, 1, 2], 0, 'NORTH/VC" is dead while current flows'),
    ],
)
def test_what_costs_a_line_its_samples_is_named(columns, value, words):
    feed = three_phase_feed(20)
    feed.phasors[:, columns] = value
    assert words in aligned([feed], PHASE_ENDS)[1].why_no_samples()
