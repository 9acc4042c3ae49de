"""A file gives the clean file's phasors however it was saved, or else says what is wrong."""

import gzip
import random
import re

import numpy as np
import pytest

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    assert_is_the_line,
    jsis_rows,
    line_phasors,
    plain_rows,
    polar_cells,
    read,
    saved,
    text_of,
)
from tlpe_adapters.batch import LINE_STATIONS
from tlpe_adapters.errors import InputError

HEAD, *BODY = ROWS = plain_rows()
CLEAN = text_of(ROWS)


def with_cells(change, separator=","):
    return text_of([HEAD, *([change(cell) for cell in row] for row in BODY)], separator)


def with_headings(change):
    return [list(map(change, HEAD)), *BODY]


def grouped(cell, thousands, decimal):
    return f"{float(cell):,}".translate({ord(","): thousands, ord("."): decimal})


SAME_RESULT = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": text_of(ROWS, "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Messung Süd, 2ª linha\n" + CLEAN.replace("_ang", "_ang (°)")).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r").rstrip(),
    "bars": text_of(ROWS, "|"),
    "spaces after commas": text_of(ROWS, ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the data only": [HEAD, *([*row, ""] for row in BODY)],
    "decimal commas": "sep=;\n" + with_cells(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": with_cells(lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands commas": with_cells(lambda cell: f'"{grouped(cell, ",", ".")}"'),
    "thousands points": with_cells(lambda cell: grouped(cell, ".", ","), ";"),
    "thousands spaces": with_cells(lambda cell: grouped(cell, "\xa0", ","), ";").encode("cp1252"),
    "exponents": with_cells(lambda cell: f"{float(cell):+.10E}"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "capitals and spaces": with_headings(lambda name: f" {name.upper().replace('_', ' ')} "),
    "title rows": "Line 1, March\n\nRate,30\nTime,14:00,,,,,,,\n" + CLEAN,
    "empty rows": [HEAD, [""], *BODY[:9], [""] * 9, ["  "], *BODY[9:], [""], [""] * 9],
    "reversed columns": [row[::-1] for row in ROWS],
    "row index and notes": [
        ["", *HEAD, "note"],
        *([str(n), *r, '"a, b"'] for n, r in enumerate(BODY)),
    ],
    "newest first": [HEAD, *BODY[::-1]],
    "shuffled": [HEAD, *random.Random(1).sample(BODY, len(BODY))],
    "rows written twice": [HEAD, *BODY, *BODY[100:200]],
    "pasted together": [HEAD, *BODY[:150], HEAD, *BODY[150:]],
    "totals row": [*ROWS, ["Total", *["1"] * 8]],
    "units in headings": [
        [re.sub("(v_.*_mag)", r"\1 [kV]", name).replace("ang", "ang_rad") for name in HEAD],
        *plain_rows(cells=polar_cells(radians=True, voltage_unit=1e3))[1:],
    ],
    "a row of units": [
        HEAD,
        ["s", *["kV", "deg", "kA", "deg"] * 2],
        *plain_rows(cells=polar_cells(voltage_unit=1e3, current_unit=1e3))[1:],
    ],
    "jsis": jsis_rows(),
}


@pytest.mark.parametrize("form", SAME_RESULT)
def test_gives_the_clean_files_phasors(form, tmp_path):
    recording = read(saved(tmp_path / "Line [1] é.CSV", SAME_RESULT[form]))
    assert recording.layout.stations == LINE_STATIONS
    assert_is_the_line(recording)


@pytest.mark.parametrize("marker", ["", "NaN", ".", "NA", "n/a", "#VALUE!", "null", "inf", "-9999"])
@pytest.mark.parametrize("column", [3, 4])
def test_a_missing_value_blanks_only_its_phasor(marker, column, tmp_path):
    rows = plain_rows()
    rows[1][column] = rows[11][column] = marker
    recording = read(saved(tmp_path / "line.csv", rows))
    assert np.argwhere(np.isnan(recording.phasors)).tolist() == [[0, 1], [10, 1]]
    assert not recording.drops


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda row: [*row[:3], "12.5x", *row[4:]], "unreadable_number"),
        (lambda row: [*row[:3], '"635,5"', *row[4:]], "unreadable_number"),
        (lambda row: ["soon", *row[1:]], "unreadable_time"),
        (lambda row: row[:2] + row[3:], "misshapen_row"),
        (lambda row: [*row[:2], "5", *row[2:]], "misshapen_row"),
        (lambda row: [*row[:2], '"open', *row[3:]], "misshapen_row"),
    ],
)
def test_a_damaged_row_is_skipped_counted_and_named(damage, reason, tmp_path, caplog):
    rows = plain_rows()
    rows[250] = damage(rows[250])
    recording = read(saved(tmp_path / "line.csv", rows))
    assert recording.drops == {reason: 1}
    np.testing.assert_allclose(recording.phasors, np.delete(PHASORS, 249, axis=0), rtol=1e-8)
    assert "line.csv, line 251" in caplog.text


def unwrapped_radians():
    parts = np.stack([np.abs(PHASORS), np.unwrap(np.angle(PHASORS), axis=0)], axis=2)
    return [list(map(str, row)) for row in parts.reshape(-1, 8)]


@pytest.mark.parametrize(
    ("cells", "option", "value"),
    [
        (polar_cells(radians=True), "angle_unit", "rad"),
        (unwrapped_radians(), "angle_unit", "rad"),
        (polar_cells(voltage_unit=1e3), "voltage_unit", "kV"),
        (polar_cells(current_unit=1e3), "current_unit", "kA"),
    ],
)
def test_suspect_units_name_the_option_that_settles_them(cells, option, value, tmp_path):
    path = saved(tmp_path / "line.csv", plain_rows(cells=cells))
    with pytest.raises(InputError, match=f'{option} = "{value}"'):
        read(path)
    assert_is_the_line(read(path, **{option: value}))


def test_a_dead_line_is_not_taken_for_kilovolts(tmp_path):
    noise = np.random.default_rng(0).normal(size=(300, 4, 2)) @ [1, 1j]
    recording = read(saved(tmp_path / "line.csv", plain_rows(cells=polar_cells(noise))))
    np.testing.assert_allclose(recording.phasors, noise, rtol=1e-8)


def test_kilovolts_are_noticed_after_a_long_outage(tmp_path):
    cells = [["0"] * 8] * 30_000 + polar_cells(line_phasors(3000), voltage_unit=1e3)
    with pytest.raises(InputError, match="voltage_unit"):
        read(saved(tmp_path / "line.csv", plain_rows(cells=cells)))


def test_a_comma_that_could_be_either_mark_is_not_guessed(tmp_path):
    rows = [HEAD, *([str(second), *["204,818", "135,234"] * 4] for second in range(20))]
    path = saved(tmp_path / "line.csv", text_of(rows, ";"))
    with pytest.raises(InputError, match="decimal_mark"):
        read(path)
    recording = read(path, decimal_mark=",", voltage_unit="kV")
    assert np.abs(recording.phasors[0, 0]) == pytest.approx(204_818)


REFUSED = {
    "empty": ("", "empty"),
    "headings only": ([HEAD], "no rows"),
    "a column short": ([row[:-1] for row in ROWS], "no column 'i_to_ang'"),
    "one end only": ([row[:5] for row in ROWS], "no columns v_to_mag"),
    "no times": ([row[1:] for row in ROWS], "time_column"),
    "a heading twice": ([[*row, row[1]] for row in ROWS], "both headed 'v_from_mag'"),
    "per unit": (with_headings(lambda name: name.replace("mag", "mag (pu)")), "per unit"),
    "commas for both": (with_cells(lambda cell: cell.replace(".", ",")), "semicolons"),
    "words for numbers": (
        with_cells(lambda cell: cell.replace("-", "minus ")),
        r"line \d+: 'minus",
    ),
    "rearranged halfway": ([*ROWS, *(row[::-1] for row in ROWS)], "line 302.*another order"),
    "other headings": (with_headings(lambda name: name + "x"), "recording.channels"),
    "prose": ("Dear colleague,\nthe export follows.\n", "not a recording"),
    "workbook": (b"PK\x03\x04" + bytes(100), "Excel"),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-500], "gzip"),
    "cut-off parquet": (b"PAR1" + bytes(100), "Parquet"),
    "too many columns": ("1," * 20_001 + "\n", "20,000 columns"),
    "an endless row": (gzip.compress(CLEAN.encode() + b"1" * 20_000_000), "line 302.*1,000,000"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refusals_name_the_file_and_the_cause(form, tmp_path):
    content, cause = REFUSED[form]
    with pytest.raises(InputError, match=rf"line\.csv.*{cause}"):
        read(saved(tmp_path / "line.csv", content))


def test_the_real_jsis_file_equals_its_plain_form(third_party_data):
    jsis = read(third_party_data / "isone" / "line_4-6_jsis.csv")
    plain = read(third_party_data / "isone" / "line_4-6.csv")
    assert jsis.layout == plain.layout
    np.testing.assert_array_equal(jsis.time_ns, np.round(np.arange(5400) * 1e9 / 30))
    np.testing.assert_allclose(jsis.phasors, plain.phasors, rtol=1e-14)
