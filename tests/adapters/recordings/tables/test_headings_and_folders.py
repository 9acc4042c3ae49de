"""Other programs' and languages' headings, what stands beside the phasors, and folders of ends."""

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
from tlpe_adapters.batch import THREE_PHASE_LINE_STATIONS, Batch, Layout
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import write_plain_csv

HEAD, *BODY = plain_rows()
END_HEAD = ["time", "V Mag", "V Angle", "I Mag", "I Angle"]


def end_rows(end, head=END_HEAD, rows=BODY):
    return [head, *([row[0], *row[1 + 4 * end : 5 + 4 * end]] for row in rows)]


@pytest.mark.parametrize(
    "head",
    [
        "Tempo_(s);V1_mod_(V);V1_ang_(graus);I1_mod_(A);I1_ang_(graus)",
        "Zeit;Spannung Betrag;Spannung Winkel;Strom Betrag;Strom Winkel",
        "Tiempo;Módulo tensión;Ángulo tensión;Módulo corriente;Ángulo corriente",
        "Temps;Tension (module);Tension (angle);Courant (module);Courant (angle)",
        "Время;Напряжение, модуль;Напряжение, угол;Ток, модуль;Ток, угол",
        "时间;电压幅值;电压相角;电流幅值;电流相角",
        "t;U [V];U [°];I [A];I [°]",
        "t;BAY_VY Magnitude;BAY_VY Phase;BAY_IY Magnitude;BAY_IY Phase",
    ],
)
def test_headings_in_other_languages(head, tmp_path):
    for end, name in enumerate(("a.csv", "b.csv")):
        rows = end_rows(end, head.split(";"))
        saved(tmp_path / name, "\n".join(map(";".join, rows)))
    recording = read(tmp_path)
    kinds = [[channel.kind for channel in s.channels] for s in recording.layout.stations]
    assert kinds == [["voltage", "current"]] * 2
    assert_is_the_line(recording)


@pytest.mark.parametrize(
    ("tags", "names"),
    [
        ("-PM1:ABBV -PA1:ABBVH -PM2:ABBI -PA2:ABBIH :ABBF :ABBDF", ["P1", "P2"]),
        (
            "-B_V1_400:MAG -B_V1_400:ANG -L-7_I1_400:MAG -L-7_I1_400:ANG :FREQ :DFDT",
            ["B_V1_400", "L-7_I1_400"],
        ),
    ],
)
def test_point_tags_give_stations_and_each_its_own_frequency(tags, names, tmp_path):
    head = [f"[{n}] CO_{station}{tag}" for station in "NS" for n, tag in enumerate(tags.split())]
    rows = [[*row[:5], "50.01", "0", *row[5:], "49.98", "0"] for row in BODY]
    recording = read(saved(tmp_path / "export.csv", [["Timestamp", *head], *rows]))
    assert recording.names == [f"CO_{station}/{name}" for station in "NS" for name in names]
    assert recording.frequency_hz[7].tolist() == [50.01, 49.98]
    assert recording.layout.stations[0].nominal_hz == 50
    assert_is_the_line(recording)


def test_jsis_as_archive_walker_writes_it(tmp_path):
    rows = jsis_rows()
    rows[0][1:] = [f"{s}.L1{k}P.{part}" for s in "NS" for k in "VI" for part in ("MAG", "ANG")]
    extra = ["N.L1.frq", "F", "Hz", "N", *["59.97"] * 300]
    recording = read(saved(tmp_path / "a.csv", [[*r, e] for r, e in zip(rows, extra, strict=True)]))
    assert_is_the_line(recording)
    assert (recording.frequency_hz == 59.97).all()


def test_real_and_imaginary_parts(tmp_path):
    head = [f"{s}.{k}.{part}" for s in "NS" for k in "VI" for part in ("real", "imag")]
    rows = plain_rows(cells=[list(map(str, row)) for row in PHASORS.view(float)])[1:]
    assert_is_the_line(read(saved(tmp_path / "a.csv", [["time", *head], *rows])))


def test_units_that_are_judged_by_size_are_announced_and_per_unit_is_refused(tmp_path, caplog):
    head = ["time", *(f"{s}:{name}" for s in "NS" for name in END_HEAD[1:])]
    cells = polar_cells(radians=True, voltage_unit=1e3, current_unit=1e3)
    assert_is_the_line(read(saved(tmp_path / "a.csv", [head, *plain_rows(cells=cells)[1:]])))
    assert all(f"taken as {unit}" in caplog.text for unit in ("kV", "kA", "radians"))
    cells = polar_cells(voltage_unit=204e3, current_unit=167)
    with pytest.raises(InputError, match="per unit"):
        read(saved(tmp_path / "b.csv", [head, *plain_rows(cells=cells)[1:]]))


def test_ends_may_differ_in_their_angles_unit(tmp_path):
    in_radians = plain_rows(cells=polar_cells(radians=True))[1:]
    saved(tmp_path / "a.csv", end_rows(0, ["time", "V (V)", "V (deg)", "I (A)", "I (deg)"]))
    saved(tmp_path / "b.csv", end_rows(1, ["time", "U_m", "U_a", "I_m", "I_a"], in_radians))
    assert_is_the_line(read(tmp_path))


def test_the_plain_three_phase_form_comes_back_as_written(tmp_path):
    phases = (PHASORS[:, :, None] * np.exp(-2j * np.pi / 3 * np.arange(3))).reshape(300, 12)
    frequency_hz = 60 + np.linspace([0, 0.01], [0.1, 0.11], 300)
    stat, quality = np.zeros((300, 2), np.uint16), np.zeros(300, np.uint8)
    layout = Layout(1, 30, THREE_PHASE_LINE_STATIONS)
    batch = Batch(layout, frame_times_ns(), phases, stat, quality, frequency_hz)
    write_plain_csv(tmp_path / "line.csv", [batch[:100], batch[100:]])
    assert (tmp_path / "line.csv").read_text().startswith("time,va_from_mag,va_from_ang,vb_from_m")
    recording = read(tmp_path / "line.csv")
    assert recording.layout == layout
    np.testing.assert_allclose(recording.phasors, phases, rtol=1e-8)
    np.testing.assert_allclose(recording.frequency_hz, frequency_hz, atol=1e-6)


@pytest.mark.parametrize("path", ["{end}_2024030{part}.csv", "{end}/part {part}.csv"])
def test_each_stations_files_continue_one_another(path, tmp_path):
    for end, name in enumerate(("north", "south")):
        for part in range(2):
            file = tmp_path / path.format(end=name, part=part + 1)
            file.parent.mkdir(exist_ok=True)
            saved(file, end_rows(end, rows=BODY[150 * part : 150 * part + 150]))
    recording = read(*sorted({file.parent for file in tmp_path.rglob("*.csv")}))
    assert recording.names == ["north/V", "north/I", "south/V", "south/I"]
    assert_is_the_line(recording)


def test_an_end_that_starts_much_later_is_still_another_station(tmp_path):
    rows = plain_rows(cells=polar_cells(line_phasors(1500)))[1:]
    saved(tmp_path / "a.csv", end_rows(0, rows=rows))
    saved(tmp_path / "b.csv", end_rows(1, rows=rows[1200:]))
    assert read(tmp_path / "*.csv").names == ["a/V", "a/I", "b/V", "b/I"]


def test_a_folders_other_files_are_left_out_aloud(tmp_path, caplog):
    saved(tmp_path / "a.csv", end_rows(0))
    saved(tmp_path / "b.csv", end_rows(1))
    for name, content in {"notes.txt": "Dear all", "c.csv": b"\x1f\x8b?", "~$a.xlsx": "?"}.items():
        saved(tmp_path / name, content)
    assert_is_the_line(read(tmp_path))
    assert "found there: notes.txt." in caplog.text
    assert "c.csv: the gzip data is damaged" in caplog.text


@pytest.mark.parametrize("rate", [25, 30, 50])
def test_excels_minutes_run_past_the_hour_and_never_misalign_the_ends(rate, tmp_path):
    tenths = (35_950 + np.floor(np.arange(300) * 10 / rate + 0.5).astype(int)) % 36_000
    rows = plain_rows([f"05/03/2024,{t // 600:02}:{t % 600 / 10:04.1f}" for t in tenths])[1:]
    head = ["Date", *END_HEAD]
    saved(tmp_path / "a.csv", end_rows(0, head, rows))
    saved(tmp_path / "b.csv", end_rows(1, head, rows[8:100] + rows[101:]))
    recording = read(tmp_path)
    frames = np.round((recording.time_ns / 1e9 - 3595) * rate).astype(int)
    known = np.isfinite(recording.phasors)
    assert known.all(axis=1).sum() >= 275
    np.testing.assert_allclose(recording.phasors[known], PHASORS[frames][known], rtol=1e-8)


def test_squeezed_times_in_a_table_name_the_files_clock(tmp_path):
    squeezed = plain_rows([f"{n // 30 + n % 30 / 150:.4f}" for n in range(300)])[1:]
    saved(tmp_path / "a.csv", end_rows(0))
    saved(tmp_path / "b.csv", end_rows(1, rows=squeezed))
    with pytest.raises(InputError, match=r"b\.csv: the clock squeezes"):
        read(tmp_path)
