"""Workbooks give what the same table gives as text, and cannot unpack to just any size."""

import gzip
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
import xlwt

from tests.adapters.recordings.tables.exports import (
    PHASORS,
    START_NS,
    assert_is_the_line,
    moments,
    plain_rows,
    read,
    saved,
)
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import RecordingOptions, separate_recordings
from tlpe_adapters.recordings.tables import parquet, workbook_limits

HEAD, *TEXTS = plain_rows()
BODY = [list(map(float, row)) for row in TEXTS]
STAMPS = [moment.replace(tzinfo=None) for moment in moments()]


def xlsx(path, hidden=(), **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            style = "yyyy-mm-dd hh:mm:ss.000" if isinstance(value, datetime) else "General"
            sheet.write(number, column, value, xlwt.easyxf(num_format_str=style))
    book.save(path)
    return path


def ods(path, rows, repeats=""):
    def cell(value):
        if isinstance(value, datetime):
            kind = f'"date" office:date-value="{value.isoformat()}"'
        else:
            kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    table = "".join(
        f"<table:table-row {repeats}>{''.join(map(cell, row))}</table:table-row>" for row in rows
    )
    # As LibreOffice ends a sheet.
    table += '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
    table += 'table:number-columns-repeated="1024"/></table:table-row>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="A">'
            f"{table}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.mark.parametrize("write", [lambda path, rows: xlsx(path, Data=rows), xls, ods])
def test_each_kind_is_read_with_its_dates(write, tmp_path):
    rows = [HEAD, *([stamp, *row[1:]] for stamp, row in zip(STAMPS, BODY, strict=True))]
    assert_is_the_line(read(write(tmp_path / "unnamed", rows)), START_NS)


GERMAN = str.maketrans("_.", ".,")
VARIANTS = {
    "titled and indented": {"Data": [[], ["Line 1"], [], *([None, *r] for r in [HEAD, *BODY])]},
    "among other sheets": {
        "Notes": [["Exported by"], ["hand"]],
        "Summary": [["r", "x", "b"], [3, 36, 970]],
        "Data": [HEAD, *BODY, [], ["Total", 1]],
        "Empty": [],
    },
    "beside a hidden draft": {
        "Old": [HEAD, *([2 * v for v in r] for r in BODY)],
        "D": [HEAD, *BODY],
    },
    "some numbers as text with commas": {
        "Data": [HEAD, *BODY[::2], *([cell.replace(".", ",") for cell in r] for r in TEXTS[1::2])]
    },
    "thousands points": {
        "Data": [
            HEAD,
            *([row[0], *(f"{v:_.12g}".translate(GERMAN) for v in row[1:])] for row in BODY[:-1]),
            [BODY[-1][0], f"{round(BODY[-1][1]):_}".translate(GERMAN), *BODY[-1][2:]],
        ]
    },
    "merged headings": {
        "Data": [
            ["Time", *(cell for name in ("N:V", "N:I", "S:V", "S:I") for cell in (name, None))],
            [None, *["Magnitude", "Angle"] * 4],
            *BODY,
        ]
    },
    "a sheet for each end": {
        "North": [row[:5] for row in [HEAD, *BODY]],
        "South": [[row[0], *row[5:]] for row in [HEAD, *BODY]],
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_ordinary_variants_give_the_clean_ones_phasors(variant, tmp_path):
    recording = read(xlsx(tmp_path / "line.xlsx", hidden=["Old"], **VARIANTS[variant]))
    assert_is_the_line(recording, rtol=1e-5)


def test_sheets_with_the_same_headings_are_stations_and_dates_may_stand_apart(tmp_path):
    head = ["Data", "Hora", "V_(V)", "V_(graus)", "I_(A)", "I_(graus)"]
    ends = {
        name: [head, *([t.date(), t.time(), *r[at]] for t, r in zip(STAMPS, BODY, strict=True))]
        for name, at in (("Norte", slice(1, 5)), ("Sul", slice(5, 9)))
    }
    recording = read(xlsx(tmp_path / "linha.xlsx", **ends))
    assert recording.names == ["Norte/V", "Norte/I", "Sul/V", "Sul/I"]
    assert_is_the_line(recording, START_NS)


def test_a_bad_cell_is_named_by_its_row_in_the_sheet(tmp_path, caplog):
    rows = [[], ["Title"], HEAD, *BODY[:9], [BODY[9][0], "1.2.3", *BODY[9][2:]], *BODY[10:]]
    recording = read(xlsx(tmp_path / "line.xlsx", Data=rows))
    np.testing.assert_allclose(recording.phasors, np.delete(PHASORS, 9, axis=0), rtol=1e-8)
    assert "line.xlsx, row 13: '1.2.3'" in caplog.text


def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    for module in (parquet, workbook_limits):
        monkeypatch.setattr(module, "MAX_UNPACKED_BYTES", 2 << 20)
    padded = xlsx(tmp_path / "padded.xlsx", Data=[HEAD, *BODY[:9]])
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(3 << 20))
    repeated = ods(tmp_path / "a.ods", [["x" * 1000]], 'table:number-rows-repeated="5000"')
    zipped = saved(tmp_path / "line.parquet.gz", gzip.compress(b"PAR1" + bytes(3 << 20)))
    for path in (padded, repeated, zipped):
        with pytest.raises(InputError, match="unpacks to more than the limit of 2 MiB"):
            read(path)


def test_a_stray_cell_in_the_far_corner_is_refused_rather_than_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "corner.xlsx")
    repeated = ods(tmp_path / "a.ods", [[1.0] * 30], 'table:number-rows-repeated="1000000"')
    for path in (tmp_path / "corner.xlsx", repeated):
        with pytest.raises(InputError, match="20,000,000 cells"):
            read(path)


def test_damage_is_named_in_our_own_words(tmp_path):
    whole = xlsx(tmp_path / "a.xlsx", Data=[HEAD, *BODY[:9]]).read_bytes()
    old = xls(tmp_path / "a.xls", [HEAD, *BODY[:9]]).read_bytes()
    for content in (whole[:-200], old[:600]):
        with pytest.raises(
            InputError, match=r"damaged, cut short or protected by a password\. Open"
        ):
            read(saved(tmp_path / "cut", content))


@pytest.mark.parametrize("as_folder", [True, False])
def test_progress_is_reported_while_workbooks_load(tmp_path, as_folder):
    paths = [xlsx(tmp_path / f"{n}.xlsx", Data=[HEAD, *BODY[9 * n :][:9]]) for n in range(2)]
    first, second = (path.stat().st_size for path in paths)
    seen = []
    separate_recordings(
        [tmp_path] if as_folder else paths, RecordingOptions(), lambda *bytes_: seen.append(bytes_)
    )
    assert seen[:2] == [(0, first + second), (first, first + second)]
