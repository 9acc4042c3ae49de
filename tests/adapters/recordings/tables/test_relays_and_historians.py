"""A relay's own headings, a historian's state words, mixed letter case and whole-second times."""

from datetime import timedelta

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START,
    START_NS,
    assert_is_the_line,
    jsis_rows,
    moments,
    plain_rows,
    polar_cells,
    read,
    saved,
    write_comtrade,
)
from tlpe_adapters.errors import InputError

TIMES = [f"{moment:%Y-%m-%d %H:%M:%S.%f}" for moment in moments()]
DOTTED = "{0}.V1.Magnitude,{0}.V1.Angle,{0}.I1.Magnitude,{0}.I1.Angle"


def export(headings=DOTTED, times=TIMES):
    """In kilovolts, so that only the headings can show which phasors are voltages."""
    rows = plain_rows(times, polar_cells(voltage_unit=1e3))
    rows[0] = ["Time", *(h for end in ("Alder", "Birch") for h in headings.format(end).split(","))]
    return rows


@pytest.mark.parametrize(
    "headings",
    [
        "{0}:V1LPMM,{0}:V1LPMA,{0}:I1WPMM,{0}:I1WPMA",
        "{0}:VAYPMM (kV),{0}:VAYPMA (deg),{0}:IASPMM (A),{0}:IASPMA (deg)",
        "{0}.V1YPMMD,{0}.V1YPMAD,{0}.I1SPMMD,{0}.I1SPMAD",
        "v1lpmm {0},v1lpma {0},i1xpmm {0},i1xpma {0}",
        "{0}:VAFM,{0}:VAFA,{0}:LIAFM,{0}:LIAFA",
        "{0}:VAM,{0}:VAA,{0}:IAM,{0}:IAA",
        "{0}:VALPM Magnitude,{0}:VALPM Angle,{0}:IAWPM Magnitude,{0}:IAWPM Angle",
        "{0}:PMU 1 Vag Mag,{0}:PMU 1 Vag Angle,{0}:PMU 1 Ia Mag,{0}:PMU 1 Ia Angle",
        "{0}.PhV.phsA.mag,{0}.PhV.phsA.ang,{0}.A.phsA.mag,{0}.A.phsA.ang",
        "{0}V1Mag,{0}V1Ang,{0}I1Mag,{0}I1Ang",
        "VoltMag{0},VoltAng{0},CurrentMag{0},CurrentAng{0}",
        "{0}.VPosSeqMag,{0}.VPosSeqAng,{0}.IPosSeqMag,{0}.IPosSeqAng",
        "{0}.voltageMagnitude,{0}.voltagePhaseAngle,{0}.currentMagnitude,{0}.currentPhaseAngle",
    ],
)
def test_headings_of_relays_and_in_mixed_case(headings, tmp_path):
    assert_is_the_line(read(saved(tmp_path / "line.csv", export(headings))), START_NS)


@pytest.mark.parametrize("parts", ["RI", "MARI"])
def test_a_relays_rectangular_parts_make_each_phasor_once(parts, tmp_path):
    functions = {"M": np.abs, "A": lambda p: np.angle(p, deg=True), "R": np.real, "I": np.imag}
    names = ["ALDER:V1YPM", "ALDER:I1WPM", "BIRCH:V1YPM", "BIRCH:I1WPM"]
    rows = [["Time", *(name + part for name in names for part in parts)]]
    for time, frame in zip(TIMES, PHASORS / [1e3, 1, 1e3, 1], strict=True):
        rows.append([time, *(f"{functions[part](p):.12g}" for p in frame for part in parts)])
    recording = read(saved(tmp_path / "line.csv", rows))
    assert recording.names == [name.replace(":", "/") for name in names]
    assert_is_the_line(recording, START_NS)


@pytest.mark.parametrize(
    "state", ["I/O Timeout", "Pt Created", "Arc Off-line", "[-11059] No Good Data", "Störung"]
)
@pytest.mark.parametrize("frames", [slice(0, 220), slice(100, 180)])
def test_a_state_word_is_a_missing_value(state, frames, tmp_path):
    rows = export()
    for row in rows[1:][frames]:
        row[5:] = [state] * 4
    recording, expected = read(saved(tmp_path / "line.csv", rows)), PHASORS.copy()
    expected[frames, 2:] = np.nan
    np.testing.assert_allclose(recording.phasors, expected, rtol=1e-8)
    assert not recording.drops


def in_any_case(names):
    return [(str.upper, str.lower, str.title)[n % 3](name) for n, name in enumerate(names)]


def assert_has_two_stations(recording):
    assert [len(station.channels) for station in recording.layout.stations] == [2, 2]
    np.testing.assert_allclose(recording.phasors, PHASORS, rtol=1e-6)


@pytest.mark.parametrize("rows", [export(), jsis_rows()], ids=["other", "jsis"])
def test_letter_case_does_not_part_a_station(rows, tmp_path):
    assert_has_two_stations(read(saved(tmp_path / "a.csv", [in_any_case(rows[0]), *rows[1:]])))


def test_nor_its_files(tmp_path):
    headings, *rows = export()
    early = saved(tmp_path / "early.csv", [headings, *rows[:150]])
    late = saved(tmp_path / "late.csv", [list(map(str.upper, headings)), *rows[150:]])
    assert_has_two_stations(read(early, late))


def test_nor_the_tags_of_a_long_table(tmp_path):
    (_, *tags), *rows = export()
    cells = [(row[0], tag, value) for row in rows for tag, value in zip(tags, row[1:], strict=True)]
    times, tags, values = zip(*cells, strict=True)
    long = [("Time", "Tag", "Value"), *zip(times, in_any_case(tags), values, strict=True)]
    assert_has_two_stations(read(saved(tmp_path / "long.csv", long)))


def test_nor_the_channels_of_a_comtrade_record(tmp_path):
    path = write_comtrade(tmp_path / "line.cfg")
    saved(
        path, path.read_text().replace("NORTH:V1,Pa", "North:v1,Pa").replace("SOUTH:I", "south:I")
    )
    assert_has_two_stations(read(path))


def cut_to_the_second(rows_in_each):
    seconds = np.repeat(np.arange(300), np.resize(rows_in_each, 300))[:300].tolist()
    return [f"{START + timedelta(seconds=second):%Y-%m-%d %H:%M:%S}" for second in seconds]


@pytest.mark.parametrize("rows_in_each", [[30], [31, 29], [29, 31], [7, 33, 30, 27, 30, 30, 30]])
def test_times_cut_to_the_second_keep_every_row_in_its_order(rows_in_each, tmp_path):
    times = cut_to_the_second(rows_in_each)
    recording = read(saved(tmp_path / "line.csv", export(times=times)))
    assert recording.layout.rate_fps == 30
    np.testing.assert_allclose(recording.phasors, PHASORS, rtol=1e-8)
    stamped_ns = np.array(times, "datetime64[ns]").astype(np.int64)
    assert np.abs(recording.time_ns - stamped_ns - 0.5e9).max() < 0.7e9


def test_two_files_with_such_times_cannot_be_paired(tmp_path):
    rows = export(times=cut_to_the_second([31, 29]))
    near = saved(tmp_path / "alder.csv", [row[:5] for row in rows])
    far = saved(tmp_path / "birch.csv", [row[:1] + row[5:] for row in rows])
    with pytest.raises(InputError, match="lost their fractions"):
        read(near, far)
