from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START_NS,
    assert_is_the_line,
    frame_times_ns,
    jsis_rows,
    line_phasors,
    moments,
    plain_rows,
    polar_cells,
    read,
    saved,
    text_of,
)
from tlpe_adapters.errors import InputError
from tlpe_adapters.frame_grid import frame_grid

INDIA = timezone(timedelta(hours=5, minutes=30))

SPELLINGS = {
    "iso": lambda t: t.isoformat(),
    "iso with z": lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}Z",
    "iso with a comma": lambda t: f"{t:%Y-%m-%d %H:%M:%S,%f} UTC",
    "iso with an offset": lambda t: f"{t.astimezone(INDIA):%Y-%m-%d %H:%M:%S.%f%z}",
    "compact": lambda t: f"{t:%Y%m%dT%H%M%S.%f}",
    "dotnet": lambda t: f"{t:%Y/%m/%d %H:%M:%S.%f}0",
    "american": lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S.%f %p}",
    "german": lambda t: f"{t:%d.%m.%Y %H:%M:%S,%f}",
    "historian": lambda t: f"{t:%d-%b-%y %H:%M:%S.%f}",
    "in words": lambda t: f"{t:%a, %B %d, %Y %H:%M:%S.%f} GMT",
    "unix seconds": lambda t: f"{t.timestamp():.3f}",
    "unix milliseconds": lambda t: str(round(t.timestamp() * 1e3)),
    "unix microseconds": lambda t: str(round(t.timestamp() * 1e6)),
    "unix nanoseconds": lambda t: str(round(t.timestamp() * 1e6) * 1000),
    "dotnet ticks": lambda t: str(round(t.timestamp() * 1e6) * 10 + 621_355_968_000_000_000),
    "excel days": lambda t: f"{t.timestamp() / 86400 + 25569:.10f}",
}


def timed(tmp_path, times, cells=None, name="line.tsv"):
    return saved(tmp_path / name, text_of(plain_rows(times, cells), "\t"))


def nanoseconds(moment):
    return int(moment.timestamp()) * 10**9


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_usual_spellings_give_the_same_instants(spelling, tmp_path):
    path = timed(tmp_path, list(map(SPELLINGS[spelling], moments())))
    assert_is_the_line(read(path), START_NS)


def test_date_and_time_may_have_a_column_each(tmp_path):
    rows = plain_rows([f"{t:%Y-%m-%d,%H:%M:%S.%f}" for t in moments()])
    rows[0][0] = "Date,Time"
    assert_is_the_line(read(saved(tmp_path / "line.csv", rows)), START_NS)


def test_times_without_dates_run_on_past_midnight(tmp_path):
    times = [f"{t:%H:%M:%S.%f}" for t in moments(datetime(2024, 1, 1, 23, 59, 55))]
    assert_is_the_line(read(timed(tmp_path, times)), 86_395 * 10**9)


def test_a_single_unclear_date_is_assumed_aloud(tmp_path, caplog):
    path = timed(tmp_path, [f"{t:%d/%m/%Y %H:%M:%S.%f}" for t in moments()])
    assert_is_the_line(read(path, date_order="dmy"), START_NS)
    assert not caplog.text
    np.testing.assert_allclose(read(path).phasors, PHASORS, rtol=1e-8)
    assert "date_order" in caplog.text


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("day", [5, 25])
def test_midnight_or_a_late_day_shows_the_order(pattern, day, tmp_path, caplog):
    start = datetime(2024, 3, day, 23, 59, 55, tzinfo=UTC)
    path = timed(tmp_path, [f"{t:{pattern} %H:%M:%S.%f}" for t in moments(start)])
    assert_is_the_line(read(path), nanoseconds(start))
    assert not caplog.text


def test_unclear_dates_days_apart_are_refused(tmp_path):
    days = [datetime(2024, 3, 5, tzinfo=UTC), datetime(2024, 2, 7, tzinfo=UTC)]
    times = [f"{t:%d/%m/%Y %H:%M:%S.%f}" for day in days for t in moments(day, 150)]
    path = timed(tmp_path, times)
    with pytest.raises(InputError, match="date_order"):
        read(path)
    assert read(path, date_order="dmy").time_ns[0] == nanoseconds(days[1])


def test_jsis_dates_are_month_first(tmp_path, caplog):
    rows = jsis_rows(times=[f"{t:%m/%d/%y %H:%M:%S.%f}"[:-3] for t in moments()])
    assert_is_the_line(read(saved(tmp_path / "line.csv", rows)), START_NS)
    assert not caplog.text


def test_local_times_are_placed_by_the_time_zone(tmp_path):
    path = timed(tmp_path, [f"{t.astimezone(INDIA):%Y-%m-%d %H:%M:%S.%f}" for t in moments()])
    assert_is_the_line(read(path, time_zone="Asia/Kolkata"), START_NS)


def test_counted_milliseconds_are_not_taken_for_seconds(tmp_path):
    path = timed(tmp_path, [str(round(frame * 1000 / 30)) for frame in range(300)])
    with pytest.raises(InputError, match='time_unit = "ms"'):
        read(path)
    assert_is_the_line(read(path, time_unit="ms"))


@pytest.mark.parametrize("rate", [0.2, 1, 10, 12, 25, 30, 50, 60, 100, 120, 240])
@pytest.mark.parametrize("lost_share", [0, 0.5])
@pytest.mark.parametrize("start_ns", [0, START_NS + 250_000_000])
def test_rate_and_frames_are_recovered_from_rounded_times(rate, lost_share, start_ns):
    frames = np.flatnonzero(np.random.default_rng(0).random(2000) >= lost_share)
    exact_ns = frame_times_ns(2000, rate, start_ns)[frames]
    for step_ns in (1000, 1_000_000, 10_000_000) if rate <= 60 else (1000, 1_000_000):
        grid = frame_grid((exact_ns + step_ns // 2) // step_ns * step_ns)
        placed, close = grid.place((exact_ns + step_ns // 2) // step_ns * step_ns)
        assert grid.rate_fps == rate
        assert close.all()
        np.testing.assert_array_equal(placed - placed[0], frames - frames[0])


@pytest.mark.parametrize("step_s", [0.033, 0.0333, 0.7])
def test_times_of_no_standard_rate_lose_no_row(step_s, tmp_path):
    phasors = line_phasors(3000)
    path = timed(tmp_path, [f"{frame * step_s:.4f}" for frame in range(3000)], polar_cells(phasors))
    np.testing.assert_allclose(read(path).phasors, phasors, rtol=1e-8)


@pytest.mark.parametrize("digits", [0, 1])
def test_coarse_times_keep_every_row_of_a_single_file(digits, tmp_path, caplog):
    times = [f"{np.floor(frame / 30 * 10**digits + 1e-6) / 10**digits}" for frame in range(300)]
    assert_is_the_line(read(timed(tmp_path, times)))
    assert "consecutive frames" in caplog.text


def test_two_recordings_with_the_same_times_are_not_blended(tmp_path):
    rows = plain_rows() + plain_rows(cells=polar_cells(line_phasors(seed=1)))[1:]
    path = saved(tmp_path / "line.csv", rows)
    with pytest.raises(InputError, match="repeated_times"):
        read(path)
    assert_is_the_line(read(path, repeated_times="first"))


def test_a_stray_conflict_costs_only_its_rows(tmp_path):
    rows = plain_rows()
    rows[101][0] = rows[100][0]
    recording = read(saved(tmp_path / "line.csv", rows))
    assert recording.drops == {"repeated_time": 2}
    np.testing.assert_allclose(recording.phasors, np.delete(PHASORS, [99, 100], axis=0), rtol=1e-8)
