"""Opens each tabular file by what its content shows it to be."""

from collections.abc import Sequence

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.comtrade import comtrade_config_of, open_comtrade
from tlpe_adapters.recordings.tables.dates import Calendar
from tlpe_adapters.recordings.tables.delimited import DelimitedSheet
from tlpe_adapters.recordings.tables.parquet import PARQUET_MAGIC, ParquetSheet
from tlpe_adapters.recordings.tables.sheet import Sheet, table_of
from tlpe_adapters.recordings.tables.table import Table
from tlpe_adapters.recordings.tables.units import check_units

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"MATLAB": "a MATLAB file. Export it as CSV or Parquet",
}


def open_tables(files: Sequence[RecordingFile], options: RecordingOptions) -> list[Table]:
    calendar = Calendar(options.date_order)
    tables = {}
    for file in files:
        # A COMTRADE record is one table, whichever of its files were named.
        if config_path := comtrade_config_of(file):
            tables[config_path] = open_comtrade(RecordingFile(config_path), options)
        else:
            tables[file.path] = table_of(file, open_sheet(file, options), options, calendar)
    for table in tables.values():
        check_units(table, options)
    _check_channels_were_found(list(tables.values()), options)
    return list(tables.values())


def open_sheet(file: RecordingFile, options: RecordingOptions) -> Sheet:
    head = file.head()
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{file.path}: this is {description}.")
    if head.startswith(PARQUET_MAGIC):
        return ParquetSheet(file, options)
    return DelimitedSheet(file, options)


def _check_channels_were_found(tables: list[Table], options: RecordingOptions) -> None:
    found = {f"{p.station}/{p.channel.name}" for table in tables for p in table.columns}
    missing = [name for name in options.channels if name not in found]
    if missing and len(missing) < len(options.channels):
        raise InputError(
            f"{tables[0].file.path}: no file has the columns of {missing[0]!r} in "
            "[recording.channels]. Check their spelling and any `file` pattern, or add the file. "
            f"For headings in a legacy code page, {how_to_set('encoding')}."
        )
