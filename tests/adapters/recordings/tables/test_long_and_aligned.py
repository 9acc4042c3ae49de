"""Long tables, columns aligned with spaces, and cells that hold a line break."""

import numpy as np
import polars as pl
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START_NS,
    assert_is_the_line,
    moments,
    plain_rows,
    polar_cells,
    read,
    saved,
    text_of,
)
from tlpe_adapters.batch import FILLED_STAT
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.tables import long_form, text_lines

HEAD, *BODY = ROWS = plain_rows()
TIMES = [f"{t:%Y-%m-%d %H:%M:%S.%f}"[:-3] for t in moments()]
FRAMES = list(zip(TIMES, polar_cells(), strict=True))
SIGNALS = ("VPHM", "VPHA", "IPHM", "IPHA")
STATIONS = ("EAST", "WEST")
TAGS = [
    f"CO_{station}-{part}"
    for station in STATIONS
    for part in ("PM1:SELV", "PA1:SELVH", "PM2:SELI", "PA2:SELIH")
]
POINTS = [[time, *point] for time, row in FRAMES for point in zip(TAGS, row, strict=True)]
TERMINALS = [
    [time, station, *row[4 * end : 4 * end + 4]]
    for time, row in FRAMES
    for end, station in enumerate(STATIONS)
]
LONG = {
    "a value a row": [["Timestamp", "ID", "Value"], *POINTS],
    "sorted by point": [
        ["Timestamp", "Tag", "Value"],
        *sorted(POINTS, key=lambda r: TAGS.index(r[1])),
    ],
    "with numbers, units and quality": [
        ["Type", "PointID", "Name", "Time", "Value", "Unit", "Quality"],
        *(
            [SIGNALS[n % 4], str(n % 8), tag, time, value, ("V", "deg", "A", "deg")[n % 4], "Good"]
            for n, (time, tag, value) in enumerate(POINTS)
        ),
    ],
    "a station and a signal": [
        ["time", "pmu", "signal", "value"],
        *(
            [time, STATIONS[n // 4 % 2], SIGNALS[n % 4], value]
            for n, (time, _, value) in enumerate(POINTS)
        ),
    ],
    "a phasor a row": [
        ["time", "where", "what", "magnitude", "angle"],
        *(
            [*row[:2], kind, *row[at : at + 2]]
            for row in TERMINALS
            for kind, at in (("V", 2), ("I", 4))
        ),
    ],
    "a terminal a row": [["time", "station", "v_mag", "v_ang", "i_mag", "i_ang"], *TERMINALS],
    "terminals by number": [
        ["time", "pmu_id", "V Mag", "V Ang", "I Mag", "I Ang"],
        *([time, str(STATIONS.index(station) + 7), *row] for time, station, *row in TERMINALS),
    ],
}


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", 60_000)


@pytest.mark.parametrize("form", LONG)
def test_a_long_table_gives_the_wide_ones_phasors(form, tmp_path, short_runs):
    recording = read(saved(tmp_path / "long.csv", LONG[form]))
    assert [len(station.channels) for station in recording.layout.stations] == [2, 2]
    assert_is_the_line(recording, START_NS)


def test_a_long_tables_time_column_may_be_given(tmp_path):
    rows = [["tag", "value", "when"], *([tag, value, time] for time, tag, value in POINTS)]
    assert_is_the_line(read(saved(tmp_path / "long.csv", rows), time_column=3), START_NS)


def test_a_long_parquet_file_too(tmp_path):
    rows = pl.read_csv(saved(tmp_path / "long.csv", LONG["a value a row"]), try_parse_dates=True)
    rows.cast({"ID": pl.Categorical}).write_parquet(tmp_path / "long.parquet")
    assert_is_the_line(read(tmp_path / "long.parquet"), START_NS)


def test_lost_bad_repeated_and_differently_rounded_points_never_shift_the_others(tmp_path):
    rows = [[time.replace(".033", ".034") if "WEST" in tag else time, tag, value, "Good"]
            for time, tag, value in POINTS]  # fmt: skip
    rows[8 * 20 + 3][3] = "Bad"
    rows.insert(8 * 30, rows[8 * 30])
    del rows[8 * 10]
    expected = PHASORS.copy()
    expected[10, 0] = expected[20, 1] = np.nan
    recording = read(saved(tmp_path / "long.csv", [["time", "tag", "value", "quality"], *rows]))
    np.testing.assert_allclose(recording.phasors, expected, rtol=1e-8)


def test_coarse_times_are_paired_only_where_no_row_is_missing(tmp_path):
    rows = [[f"{n // 6 / 10}", *row[1:]] for n, row in enumerate(TERMINALS) if n != 61]
    recording = read(saved(tmp_path / "long.csv", [LONG["a terminal a row"][0], *rows]))
    np.testing.assert_allclose(recording.phasors, np.delete(PHASORS, [30, 31, 32], 0), rtol=1e-8)


def test_a_table_out_of_time_order_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(long_form, "MAX_UNSORTED_VALUES", 1000)
    with pytest.raises(InputError, match="Sort it by time"):
        read(saved(tmp_path / "long.csv", LONG["sorted by point"]))


def test_a_column_of_remarks_does_not_make_a_table_long(tmp_path):
    head = ["time", "name", "N:VPM", "N:VPA", "N:IPM", "N:IPA", "S:VPM", "S:VPA", "S:IPM", "S:IPA"]
    rows = [[row[0], "before" if n < 200 else "after", *row[1:]] for n, row in enumerate(BODY)]
    assert_is_the_line(read(saved(tmp_path / "wide.csv", [head, *rows])))


def aligned(rows):
    return "".join("".join(f"{cell:>26}" for cell in row) + "\r\n" for row in rows)


DATED = [[time, *row] for time, row in FRAMES]
ALIGNED = {
    "under a title": "Terminal: a b c d e f\nRate: 30 frames/s\n\n" + aligned([HEAD, *DATED]),
    "single spaces": "# " + text_of([HEAD, *DATED], " "),
    "spaces in headings": aligned([[name.replace("_", " ") for name in HEAD], *DATED]),
    "date and time apart": text_of([["Date Time", *HEAD[1:]], *DATED], " "),
    "decimal commas": aligned([HEAD, *DATED]).replace(".", ","),
}


@pytest.mark.parametrize("form", ALIGNED)
def test_aligned_columns(form, tmp_path):
    assert_is_the_line(read(saved(tmp_path / "line.txt", ALIGNED[form])), START_NS)


@pytest.mark.parametrize("marked", [slice(5, 7), slice(3, None)])
def test_a_closing_mark_flags_its_row_as_filled_and_a_blank_cell_spoils_its_row(marked, tmp_path):
    rows = [list(row) for row in BODY]
    for row in rows[marked]:
        row.append("*")
    rows[-1][3] = ""
    recording = read(saved(tmp_path / "line.txt", aligned([[*HEAD, "Faltante"], *rows])))
    expected = np.zeros((299, 2))
    expected[marked] = FILLED_STAT
    np.testing.assert_array_equal(recording.stat, expected)
    np.testing.assert_allclose(recording.phasors, PHASORS[:-1], rtol=1e-8)


def test_quoted_line_breaks_in_headings_and_across_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", 8000)
    head = [HEAD[0], "note", *('"' + name.replace("_", "\n") + '"' for name in HEAD[1:])]
    rows = [[row[0], '"said ""no"",\r\n\r\nthen 1, 2"', *row[1:]] for row in BODY]
    recording = read(saved(tmp_path / "line.csv", [head, *rows]))
    assert_is_the_line(recording)
    assert not recording.drops


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    rows = [
        [row[0], {20: '"open', 25: 'shut"'}.get(n, "ok"), *row[1:]] for n, row in enumerate(BODY)
    ]
    recording = read(saved(tmp_path / "line.csv", [[HEAD[0], "note", *HEAD[1:]], *rows]))
    np.testing.assert_allclose(recording.phasors, np.delete(PHASORS, 20, axis=0), rtol=1e-8)
