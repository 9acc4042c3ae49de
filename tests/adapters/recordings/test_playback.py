import math

import pytest

from tests.adapters.frames import assert_same, joined, layout_of, sample_batch
from tlpe_adapters.recordings.playback import LONGEST_GAP_S, paced


def play(batches, speed):
    """Each part, with the time at which it comes."""
    sleeps = []
    return [
        (sum(sleeps), part) for part in paced(batches, speed, lambda: sum(sleeps), sleeps.append)
    ]


@pytest.mark.parametrize("rate_fps", [0.1, 50])
@pytest.mark.parametrize("speed", [0.5, 1, 60, math.inf])
def test_frames_come_unchanged_and_on_time(speed, rate_fps):
    sent = sample_batch(500, layout_of(1, rate_fps=rate_fps))
    played = play([sent[:123], sent[123:]], speed)
    assert_same(joined([part for _, part in played]), sent)
    for wall_s, part in played:
        data_s = (part.time_ns - sent.time_ns[0]) / 1e9
        assert wall_s == pytest.approx(data_s / speed, abs=0.11)


def test_two_streams_take_no_longer_than_one():
    first, second = (sample_batch(500, layout_of(1, idcode)) for idcode in (1, 2))
    turns = [batch[k : k + 100] for k in range(0, 500, 100) for batch in (first, second)]
    assert play(turns, 1)[-1][0] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("frame", [0, 4, 102, 104])
def test_a_stamp_an_hour_ahead_costs_seconds_and_leaves_the_pace(frame):
    sent = sample_batch(500)
    sent.time_ns[frame] += 3600 * 10**9
    assert 9.7 < play([sent], 1)[-1][0] < 10.1 + LONGEST_GAP_S
