"""Other programs' exports are read through named columns, which can be guessed for a draft."""

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START_NS,
    assert_is_the_line,
    frame_times_ns,
    jsis_rows,
    moments,
    plain_rows,
    polar_cells,
    read,
    saved,
    text_of,
)
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import RecordingOptions
from tlpe_adapters.recordings.reading import with_guessed_columns

NAMES = ["NORTH/V", "NORTH/I", "SOUTH/V", "SOUTH/I"]
ISO_TIMES = [f"{t:%Y-%m-%d %H:%M:%S.%f}"[:-3] for t in moments()]


def channels(magnitudes, angles, **others):
    return {
        name: {"magnitude": magnitude, "angle": angle, "unit": unit, **others}
        for name, magnitude, angle, unit in zip(NAMES, magnitudes, angles, "VAVA", strict=True)
    }


def open_historian():
    phasors = [(station, number) for station in ("NORTH", "SOUTH") for number in (1, 2)]
    tags = [f"{station}-P{part}{number}" for station, number in phasors for part in "MA"]
    headings = [f"[{point}] {tag}" for point, tag in enumerate(tags)]
    descriptions = [
        f'"{station} 345 kV, Line A {["Voltage", "Current"][number - 1]} {part}"'
        for station, number in phasors
        for part in ("Magnitude", "Phase Angle")
    ]
    rows = [['"Timestamp"', *(f'"{h}"' for h in headings)], ["", *descriptions]]
    return rows + plain_rows(ISO_TIMES)[1:], {"channels": channels(headings[::2], headings[1::2])}


def connection_tester():
    headings = [f"Phasor {n} {part}" for n in range(1, 5) for part in ("Angle", "Magnitude")]
    rows = [
        [time, "0800", *(row[column ^ 1] for column in range(8)), "60.001"]
        for time, row in zip(ISO_TIMES, polar_cells(), strict=True)
    ]
    options = {"channels": channels(headings[1::2], headings[::2], status="Status")}
    return [["Timestamp", "Status", *headings, "Frequency", "EOF"], *rows], options


def phasor_point():
    headings = [f"{kind}_{name}_{part}" for name in ("a1", "b1") for kind in "vi" for part in "ma"]
    rows = plain_rows([f"{time},60.0,0.0" for time in ISO_TIMES], polar_cells(radians=True))[1:]
    options = {"channels": channels(headings[::2], headings[1::2]), "angle_unit": "rad"}
    return [["ts", "f", "dfdt", *headings], *rows], options


@pytest.mark.parametrize("export", [open_historian, connection_tester, phasor_point])
def test_an_export_is_read_with_named_or_guessed_columns(export, tmp_path):
    rows, options = export()
    path = saved(tmp_path / "export.csv", rows)
    assert read(path, **options).names == NAMES
    assert_is_the_line(read(path, **options), START_NS)

    guessed = with_guessed_columns([path], RecordingOptions())
    assert [channel.unit for channel in guessed.channels.values()] == list("VAVA")
    assert_is_the_line(read(path, **dict(guessed)), START_NS)


def test_micro_pmu_files_with_the_same_headings_are_told_apart_by_name(tmp_path):
    headings = ["L1-Mag [Vrms]", "L1-Ang [Deg]", "C1-Mag [Arms]", "C1-Ang [Deg]"]
    times = list(map(str, frame_times_ns(start_ns=START_NS)))
    named = channels(headings[::2] * 2, headings[1::2] * 2)
    paths = []
    for station, end in (("NORTH", PHASORS[:, :2]), ("SOUTH", PHASORS[:, 2:])):
        cells = [
            [m, str(float(a) % 360), n, str(float(b) % 360)] for m, a, n, b in polar_cells(end)
        ]
        rows = [["", *headings], *plain_rows(times, cells)[1:]]
        paths.append(saved(tmp_path / f"{station.lower()}_1.csv", rows))
        named[f"{station}/V"]["file"] = named[f"{station}/I"]["file"] = f"{station}_*"
    assert_is_the_line(read(*paths, channels=named), START_NS)
    guessed = with_guessed_columns(paths, RecordingOptions())
    assert_is_the_line(read(*paths, **dict(guessed)), START_NS)


def test_status_words_are_hexadecimal(tmp_path):
    rows, options = connection_tester()
    rows[5][1], rows[6][1] = "A000", "??"
    stat = read(saved(tmp_path / "export.csv", rows), **options).stat
    assert stat[3:6, 0].tolist() == [0x0800, 0xA000, 0x8000]


def test_rectangular_columns_by_number_need_no_headings(tmp_path):
    cells = [list(map(str, row)) for row in PHASORS.view(float)]
    named = {
        name: {"real": 2 * n + 2, "imaginary": 2 * n + 3, "unit": "VA"[n % 2]}
        for n, name in enumerate(NAMES)
    }
    path = saved(tmp_path / "bare.csv", plain_rows(cells=cells)[1:])
    assert_is_the_line(read(path, channels=named))


def test_headings_in_another_code_page_need_the_encoding(tmp_path):
    headings = [f"Север {number}" for number in range(8)]
    text = text_of([["time", *headings], *plain_rows()[1:]])
    path = saved(tmp_path / "export.csv", text.encode("cp1251"))
    named = channels(headings[::2], headings[1::2])
    with pytest.raises(InputError, match="none of the columns"):
        read(path, channels=named)
    assert_is_the_line(read(path, channels=named, encoding="cp1251"))


@pytest.mark.parametrize("misspelt", [["angle"], ["angle", "magnitude"]])
def test_a_misspelt_column_names_its_channel(misspelt, tmp_path):
    rows, options = phasor_point()
    options["channels"]["SOUTH/I"].update({part: f"no {part}" for part in misspelt})
    with pytest.raises(InputError, match="SOUTH/I"):
        read(saved(tmp_path / "export.csv", rows), **options)


def test_jsis_with_more_terminals_keeps_their_names(tmp_path):
    phasors = np.column_stack([PHASORS, 2 * PHASORS[:, :2]])
    recording = read(saved(tmp_path / "grid.csv", jsis_rows(phasors, ["A", "B", "A"])))
    assert recording.names == ["A/V", "A/I", "A/V2", "A/I2", "B/V", "B/I"]
    np.testing.assert_allclose(recording.phasors, phasors[:, [0, 1, 4, 5, 2, 3]], rtol=1e-8)


def test_jsis_names_may_end_in_their_type(tmp_path):
    rows = jsis_rows()
    rows[1][1:] = ["VPM", "VPA", "IPM", "IPA"] * 2
    rows[0][1:] = [f"{n}.{t[0]}1.{t}" for n, t in zip(rows[0][1:], rows[1][1:], strict=True)]
    assert_is_the_line(read(saved(tmp_path / "line.csv", rows)))


@pytest.mark.parametrize(
    ("phasors", "forms"),
    [
        ("N:VP N:IP S:VP S:IP", ("{}M", "{}A")),
        ("N_V N_I S_V S_I", ("{}M", "{}A")),
        ("N.V N.I S.V S.I", ("{}Mag", "{}Ang")),
        ("N-Voltage N-Current S-Voltage S-Current", ("{}Magnitude", "{}Angle")),
        ("Vs Is Vr Ir", ("{}", "{}_ang")),
        ("V_Penang I_Penang V_Armag I_Armag", ("Mag {}", "Ang {}")),
        ("N_VA N_IA S_VA S_IA", ("Mag {}", "Ang {}")),
    ],
)
def test_usual_headings_are_guessed(phasors, forms, tmp_path):
    headings = [form.format(phasor) for phasor in phasors.split() for form in forms]
    rows = plain_rows(cells=polar_cells(voltage_unit=1e3))[1:]
    path = saved(tmp_path / "export.csv", [["time", *headings], *rows])
    guessed = with_guessed_columns([path], RecordingOptions())
    assert [channel.unit for channel in guessed.channels.values()] == ["kV", "A"] * 2
    assert_is_the_line(read(path, **dict(guessed)))


@pytest.mark.parametrize(("name", "unit"), [("NORTH/V", "kV"), ("SOUTH/I", "kA")])
def test_a_configured_unit_that_no_line_could_have_is_refused(name, unit, tmp_path):
    rows, options = phasor_point()
    options["channels"][name]["unit"] = unit
    with pytest.raises(InputError, match=f"{unit}, which no line has"):
        read(saved(tmp_path / "export.csv", rows), **options)


def test_a_configured_unit_overrides_the_heading_with_a_warning(tmp_path, caplog):
    rows, options = phasor_point()
    read(saved(tmp_path / "export.csv", rows), **options)
    assert not caplog.records
    rows[0][3] += " (kV)"
    assert_is_the_line(read(saved(tmp_path / "export.csv", rows), **options), START_NS)
    assert "'v_a1_m (kV)' is headed kV, but is read in V" in caplog.text
