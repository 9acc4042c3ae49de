import contextlib
import gzip
import re

import comtrade
import numpy as np
import polars as pl
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START_NS,
    assert_is_the_line,
    frame_times_ns,
    jsis_rows,
    moments,
    plain_rows,
    read,
    saved,
    write_comtrade,
)
from tlpe_adapters.errors import InputError

RESOLUTION = {"ASCII": 1e-7, "BINARY": 1e-4, "BINARY32": 1e-7, "FLOAT32": 1e-6}


@pytest.mark.parametrize("file_type", RESOLUTION)
def test_each_comtrade_type_agrees_with_the_comtrade_package(file_type, tmp_path):
    stat = np.zeros((300, 2), int)
    stat[7] = [0x8000, 0x2001]
    path = write_comtrade(tmp_path / "event.cfg", file_type, stat=stat)
    recording = read(path)
    assert recording.names == ["NORTH/V1", "NORTH/I1", "SOUTH/V1", "SOUTH/I1"]
    assert recording.layout.stations[0].nominal_hz == 50
    assert_is_the_line(recording, START_NS, RESOLUTION[file_type])
    np.testing.assert_array_equal(recording.stat, stat)
    analogs = np.array(comtrade.load(str(path)).analog, float)
    np.testing.assert_allclose(recording.phasors.T, analogs[::2] * np.exp(1j * analogs[1::2]), 1e-6)


def test_a_record_may_be_named_by_either_file_gzipped_or_combined(tmp_path):
    config = write_comtrade(tmp_path / "event.cfg")
    data = config.with_suffix(".dat")
    sections = [b"--- file type: CFG ---\r\n", config.read_bytes(), b"--- file type: INF ---\r\n"]
    sections += [b"--- file type: DAT FLOAT32: 13800 ---\r\n", data.read_bytes()]
    combined = saved(tmp_path / "all.cff", b"".join(sections))
    for paths in ([data], [config, data], [combined]):
        assert_is_the_line(read(*paths), START_NS, 1e-6)
        assert not read(*paths).drops
    saved(tmp_path / "event.DAT.gz", gzip.compress(data.read_bytes()))
    data.unlink()
    assert_is_the_line(read(config), START_NS, 1e-6)


def test_secondary_values_are_scaled_to_primary(tmp_path):
    path = write_comtrade(tmp_path / "event.cfg", phasors=PHASORS / 400)
    path.write_text(path.read_text().replace("1,1,P", "2000,5,S"))
    assert_is_the_line(read(path), START_NS, 1e-6)


def test_stamps_may_run_over_or_be_left_out(tmp_path):
    late_us = frame_times_ns(start_ns=4290 * 10**9) // 1000
    path = write_comtrade(tmp_path / "late.cfg", stamps_us=late_us % 2**32)
    assert_is_the_line(read(path), START_NS + 4290 * 10**9, 1e-6)
    path = write_comtrade(tmp_path / "none.cfg", stamps_us=[0xFFFFFFFF] * 300)
    assert_is_the_line(read(path), START_NS, 1e-6)


def test_sixteen_bit_magnitudes_may_be_unsigned(tmp_path):
    path = write_comtrade(tmp_path / "event.cfg", "BINARY")
    path.write_text(path.read_text().replace(",V,10,", ",V,5,"))
    words = np.fromfile(path.with_suffix(".dat"), "<u2").reshape(300, -1)
    words[:, [4, 8]] *= 2
    words.tofile(path.with_suffix(".dat"))
    assert_is_the_line(read(path), START_NS, 1e-4)


def test_channels_with_the_plain_forms_names_make_a_line(tmp_path):
    path = write_comtrade(tmp_path / "event.cfg")
    text = re.sub(r"(NORTH|SOUTH):([VI])1", r"\2_\1", path.read_text())
    text = text.replace("_NORTH", "_from").replace("_SOUTH", "_to")
    path.write_text(text.replace(",Pm", "_mag,Pm").replace(",Pa", "_ang,Pa"))
    assert read(path).names == ["FROM/V", "FROM/I", "TO/V", "TO/I"]


def test_the_lowest_integer_marks_a_missing_value(tmp_path):
    path = write_comtrade(tmp_path / "event.cfg", "BINARY")
    data = bytearray(path.with_suffix(".dat").read_bytes())
    data[10:12] = b"\x00\x80"
    saved(path.with_suffix(".dat"), bytes(data))
    assert np.argwhere(np.isnan(read(path).phasors)).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",Pa,,Rads", ",A,,V", "no phasors"),
        ("FLOAT32", "BINARY", "size that the .cfg"),
        ("56,8A", "56,9A", "cannot be read"),
        ("56,8A", "56,999999999A", "20,000 channels"),
    ],
)
def test_a_record_that_cannot_be_used_says_why(old, new, cause, tmp_path):
    path = write_comtrade(tmp_path / "event.cfg")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read(path)


def parquet_frame(tmp_path):
    return pl.read_csv(saved(tmp_path / "line.csv", plain_rows()))


@pytest.mark.parametrize(
    "time",
    [
        pl.Series(frame_times_ns(start_ns=START_NS)),
        pl.Series(frame_times_ns(start_ns=START_NS) / 1e9),
        pl.Series(moments()).dt.convert_time_zone("Asia/Tokyo"),
        pl.Series(moments()).dt.replace_time_zone(None).dt.cast_time_unit("ms"),
        pl.Series([moment.isoformat() for moment in moments()]),
    ],
    ids=lambda time: str(time.dtype),
)
def test_parquet_times_of_any_type(time, tmp_path):
    path = tmp_path / "line [1].parquet"
    parquet_frame(tmp_path).with_columns(time=time).write_parquet(path, row_group_size=70)
    assert_is_the_line(read(path), START_NS)
    assert_is_the_line(
        read(saved(tmp_path / "line.gz", gzip.compress(path.read_bytes()))), START_NS
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["dated.csv", "jsis.csv", "line.parquet", "event.cfg", "event.dat"]
)
def test_mutated_files_are_read_or_refused_but_never_crash(name, tmp_path):
    saved(tmp_path / "dated.csv", plain_rows([f"{t:%d/%m/%Y %T.%f}" for t in moments()])[:30])
    saved(tmp_path / "jsis.csv", jsis_rows()[:30])
    parquet_frame(tmp_path).head(30).write_parquet(tmp_path / "line.parquet")
    write_comtrade(tmp_path / "event.cfg", phasors=PHASORS[:30])
    original = np.fromfile(tmp_path / name, np.uint8)
    random = np.random.default_rng(0)
    refused = 0
    for _ in range(60):
        mutated = original.copy()
        places = random.integers(len(original), size=random.choice([1, 5, 50]))
        mutated[places] = random.choice([*b'0189e.,;:-"\n\r\x00\xff'], len(places))
        mutated[: random.choice([None, random.integers(len(original))])].tofile(tmp_path / name)
        refused += 1
        with contextlib.suppress(InputError):
            assert (np.diff(read(tmp_path / name).time_ns) > 0).all()
            refused -= 1
    assert 0 < refused < 60
