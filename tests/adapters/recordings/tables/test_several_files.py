import tracemalloc
from collections import Counter

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    assert_is_the_line,
    frame_times_ns,
    jsis_rows,
    line_phasors,
    plain_rows,
    polar_cells,
    read,
    saved,
)
from tlpe_adapters.batch import LINE_STATIONS, Batch, Layout
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import (
    RecordingOptions,
    read_recordings,
    separate_recordings,
    write_plain_csv,
)
from tlpe_adapters.recordings.tables import joining, text_lines

HEAD, *BODY = ROWS = plain_rows()


def ends(tmp_path, from_rows=ROWS, to_rows=ROWS):
    return (
        saved(tmp_path / "south.csv", [[row[0], *row[5:]] for row in to_rows]),
        saved(tmp_path / "north.csv", [row[:5] for row in from_rows]),
    )


def test_files_in_sequence_may_overlap_and_come_in_any_order(tmp_path):
    parts = {"c": BODY[200:299], "a": BODY[:110], "d": BODY[299:], "b": BODY[100:200]}
    paths = [saved(tmp_path / f"{name}.csv", [HEAD, *rows]) for name, rows in parts.items()]
    recording = read(*paths)
    assert_is_the_line(recording)
    assert recording.drops == {"duplicate": 10}
    assert separate_recordings(paths, RecordingOptions()) == [paths]


def test_different_lines_are_told_apart(tmp_path):
    other = plain_rows(cells=polar_cells(line_phasors(seed=1)))
    paths = [saved(tmp_path / "one.csv", ROWS), saved(tmp_path / "other.csv", other)]
    assert separate_recordings(paths, RecordingOptions()) == [[paths[0]], [paths[1]]]
    with pytest.raises(InputError, match="different lines"):
        read(*paths)


def test_one_file_for_each_end_is_joined_by_time_not_by_row(tmp_path):
    recording = read(*ends(tmp_path, [HEAD, *BODY[7:]], [HEAD, *BODY[:100], *BODY[130:]]))
    expected = PHASORS.copy()
    expected[:7, :2] = expected[100:130, 2:] = np.nan
    assert recording.layout.stations == LINE_STATIONS
    np.testing.assert_allclose(recording.phasors, expected, rtol=1e-8)


def test_ends_may_differ_in_rate(tmp_path):
    recording = read(*ends(tmp_path, to_rows=[HEAD, *BODY[::3]]))
    np.testing.assert_allclose(recording.phasors[::3], PHASORS[::3], rtol=1e-8)
    assert np.isnan(recording.phasors[1::3, 2:]).all()


def test_a_jsis_file_for_each_end_makes_a_line(tmp_path):
    north = saved(tmp_path / "north.csv", jsis_rows(PHASORS[:, :2], ["North"]))
    south = saved(tmp_path / "south.csv", jsis_rows(PHASORS[:, 2:], ["South"]))
    assert read(north, south).layout.stations == LINE_STATIONS
    assert_is_the_line(read(north, south))


@pytest.mark.parametrize(
    ("shift_s", "cause"), [(3600, "no time in common"), (0.01, "10.0 ms apart")]
)
def test_ends_that_were_not_measured_together_are_refused(shift_s, cause, tmp_path):
    shifted = plain_rows([f"{frame / 30 + shift_s:.3f}" for frame in range(300)])
    with pytest.raises(InputError, match=cause):
        read(*ends(tmp_path, to_rows=shifted))


def test_coarse_times_in_separate_ends_need_the_option_and_never_misalign(tmp_path):
    coarse = plain_rows([f"{frame // 3 / 10}" for frame in range(300)])
    paths = ends(tmp_path, coarse, coarse[:31] + coarse[32:])
    with pytest.raises(InputError, match='repeated_times = "spread"'):
        read(*paths)
    expected = PHASORS.copy()
    expected[30:33, 2:] = np.nan
    np.testing.assert_allclose(read(*paths, repeated_times="spread").phasors, expected, rtol=1e-8)


@pytest.fixture
def small_buffers(monkeypatch):
    monkeypatch.setattr(joining, "SORTING_BYTES", 64_000)
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", 64_000)


def long_recording(path, frames, order=slice(None)):
    batch = Batch(
        Layout(1, 30, LINE_STATIONS),
        frame_times_ns(frames),
        line_phasors(frames),
        np.zeros((frames, 2), np.uint16),
        np.zeros(frames, np.uint8),
    )
    write_plain_csv(path, [batch[order]])
    return batch


def test_a_long_file_streams_in_the_memory_of_a_short_one(tmp_path, small_buffers):
    def peak_bytes(frames):
        path, progress = tmp_path / f"{frames}.csv", []
        long_recording(path, frames)
        tracemalloc.start()
        batches = read_recordings(
            [path], RecordingOptions(), Counter(), lambda done, total: progress.append(done / total)
        )
        assert sum(map(len, batches)) == frames
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert progress == sorted(progress)
        assert progress[0] < 0.9
        assert progress[-1] == 1
        return peak

    assert peak_bytes(40_000) < 1.5 * peak_bytes(5000)


def test_disorder_is_mended_across_chunks(tmp_path, small_buffers):
    order = np.argsort(np.arange(9000) + np.random.default_rng(0).uniform(0, 800, 9000))
    written = long_recording(tmp_path / "line.csv.gz", 9000, order)
    recording = read(tmp_path / "line.csv.gz")
    np.testing.assert_array_equal(recording.time_ns, written.time_ns)
    np.testing.assert_allclose(recording.phasors, written.phasors, rtol=1e-8)


def test_disorder_beyond_the_buffer_is_refused(tmp_path, small_buffers):
    long_recording(tmp_path / "line.csv", 9000, slice(None, None, -1))
    with pytest.raises(InputError, match="Sort the rows"):
        read(tmp_path / "line.csv")
