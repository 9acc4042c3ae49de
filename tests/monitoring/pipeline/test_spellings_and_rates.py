"""Names as CFG-2 and CFG-3 spell them, and frame rates beyond the limits."""

from dataclasses import replace

import pytest

from tests.monitoring.pipeline.feeds import ENDS, NORTH, SOUTH, Bench, configured, line_feed
from tlpe_adapters.batch import Layout

LONG = "Southern Substation 345 kV"


def ending_at(station):
    return {"to": {"voltage": f"{station}/V", "current": f"{station}/I"}}


@pytest.mark.parametrize("station", ["SOUTH", LONG])
@pytest.mark.parametrize("first", ["SOUTH", LONG])
def test_a_channel_answers_to_both_spellings_once_both_have_come(first, station):
    feed = line_feed(40)
    short_names = tuple(name for end in ENDS.values() for name in end.values())
    alone = Layout(1, 30.0, (NORTH, replace(SOUTH, name=first)))
    both = Layout(1, 30.0, (NORTH, replace(SOUTH, name=LONG)), short_names)

    bench = Bench(configured(ending_at(station)))
    bench.send(replace(feed[:300], layout=alone), replace(feed[300:], layout=both))

    bench.finish().assert_all_right()
    assert bench.reports[-1].estimate.samples == (1200 if first == station else 900)


def test_a_long_name_answers_to_its_first_16_bytes_where_no_cfg2_has_come():
    feed = replace(line_feed(10), layout=Layout(1, 30.0, (NORTH, replace(SOUTH, name=LONG))))

    Bench(configured(ending_at(LONG[:16]))).send(feed).finish().assert_all_right()


@pytest.mark.parametrize(
    ("rate_fps", "words"), [(1 / 86_400, "one frame in 86,400 s"), (2000, "2,000 frames/s")]
)
def test_a_rate_beyond_the_limits_is_named_with_them(rate_fps, words):
    (alert,) = Bench().send(line_feed(100 / rate_fps, rate_fps)).finish().alerts

    assert words in alert.message
    assert "from one frame an hour to 1,000 frames/s" in alert.message
