import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.views.pages.plots.axes import Axis
from tlpe_stream.views.pages.plots.over_time import time_plot
from tlpe_stream.views.pages.trend import MOST_POINTS, Trend

MIDNIGHT_S = 1_700_006_400  # 15 November 2023


def trend_of(times_s, values, half_width=1.0):
    trend = Trend()
    for time_s, value in zip(times_s, values, strict=True):
        trend.add(time_s, {"x_ohm": Quantity.around(value, half_width)})
    return trend


def points(path):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path), float)


def test_a_long_trend_stays_small_and_even_and_hides_no_excursion():
    times_s = 10.0 * np.arange(30_000)
    values = np.where(times_s == 12_340, 80.0, 50.0)

    trend = trend_of(times_s, values)

    assert MOST_POINTS / 3 <= len(trend) <= MOST_POINTS
    assert trend.time_s[-1] == times_s[-1]
    assert np.diff(trend.time_s, prepend=0).max() < times_s[-1] / 90
    highs = trend.series("x_ohm")[2]
    assert highs.max() == 81
    assert trend.time_s[highs.argmax()] == pytest.approx(12_340, abs=times_s[-1] / 90)


def test_when_the_clock_goes_back_the_later_points_go():
    assert trend_of([10, 20, 1e9, 30, 15], [1, 2, 3, 4, 5]).time_s.tolist() == [10, 15]


def test_the_curve_and_the_reference_sit_where_the_ticks_say():
    plot = time_plot(trend_of([0, 500, 1000], [0.4, 0.5, 0.7], 0.05), "x_ohm", 0.6, scale=100)

    def read(ticks, percent):
        scale = np.polyfit([t.percent for t in ticks], [float(t.label) for t in ticks], 1)
        return np.polyval(scale, percent)

    assert read(plot.x_ticks, points(plot.line)[:, 0]) == pytest.approx([0, 500, 1000], abs=1)
    for path, expected in (
        (plot.line, [40, 50, 70]),
        (plot.band, [35, 45, 65, 75, 55, 45]),
        (plot.last_interval, [65, 75]),
        (plot.reference, [60, 60]),
    ):
        assert read(plot.y_ticks, 100 - points(path)[:, 1]) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("times_s", "values", "pieces"),
    [
        ([0, 60, 120, 5000, 5060], [1, 1, 1, 1, 1], 2),
        ([0, 60, 120, 180, 240], [1, 1, np.nan, 1, 1], 2),
        ([0, 600, 1200, 1260, 1320], [1, 1, 1, 1, 1], 1),  # the store thins what is a day old
        ([0], [1], 1),
    ],
)
def test_no_line_is_drawn_across_missing_data(times_s, values, pieces):
    assert time_plot(trend_of(times_s, values), "x_ohm", None).line.count("M") == pieces


@pytest.mark.parametrize(
    ("span_s", "labels"),
    [
        (50, ["00:00:00", "00:00:30"]),
        (4 * 3600, ["15 Nov", "01:00", "02:00", "03:00", "04:00"]),
        (3 * 86400, ["15 Nov", "16 Nov", "17 Nov", "18 Nov"]),
    ],
)
def test_time_ticks_are_round(span_s, labels):
    assert [tick.label for tick in Axis(MIDNIGHT_S, MIDNIGHT_S + span_s).time_ticks()] == labels


_VALUES = st.floats(-1e9, 1e9) | st.just(np.nan)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-1e3, 1e12), _VALUES), min_size=1, max_size=8),
    st.floats(0, 1e9) | st.just(np.inf),
)
def test_any_series_gives_finite_paths_and_a_few_ticks(series, half_width):
    plot = time_plot(trend_of(*zip(*series, strict=True), half_width), "x_ohm", None)

    if plot:
        assert not re.search("nan|inf", plot.line + plot.band + plot.last_interval)
        assert 1 <= len(plot.x_ticks) <= 7 and 1 <= len(plot.y_ticks) <= 7
