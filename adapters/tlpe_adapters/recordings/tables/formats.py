"""Opens each tabular file by what its content shows it to be."""

from collections.abc import Sequence
from dataclasses import replace

from tlpe_adapters.errors import InputError
from tlpe_adapters.names import Spellings
from tlpe_adapters.recordings.files import (
    NotARecordingError,
    OnProgress,
    RecordingFile,
    with_progress,
)
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.columns import (
    UnknownColumnsError,
    phasor_columns,
    time_columns,
)
from tlpe_adapters.recordings.tables.comtrade import comtrade_config_of, open_comtrade
from tlpe_adapters.recordings.tables.dates import Calendar
from tlpe_adapters.recordings.tables.delimited import DelimitedSheet
from tlpe_adapters.recordings.tables.file_stations import stations_of
from tlpe_adapters.recordings.tables.guessing import (
    Guess,
    guess_channels,
    options_from,
    spelt_alike,
)
from tlpe_adapters.recordings.tables.long_form import as_wide
from tlpe_adapters.recordings.tables.parquet import PARQUET_MAGIC, ParquetSheet
from tlpe_adapters.recordings.tables.sheet import Sheet, table_of
from tlpe_adapters.recordings.tables.table import Table
from tlpe_adapters.recordings.tables.units import check_units
from tlpe_adapters.recordings.tables.workbook import WORKBOOK_MAGICS, Worksheet, sheets_of

_OTHER_FORMATS = {
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"MATLAB": "a MATLAB file. Export it as CSV or Parquet",
}
_last_completed: dict[object, RecordingOptions] = {}


def open_tables(
    files: Sequence[RecordingFile], options: RecordingOptions, on_progress: OnProgress = None
) -> list[Table]:
    calendar = Calendar(options.date_order)
    opened = with_progress(files, on_progress)
    sheets = {file: _sheets_in(file, options) for file in opened if not comtrade_config_of(file)}
    options = _completed([sheet for found in sheets.values() for sheet in found], options)
    tables = {}
    for file in files:
        # A COMTRADE record is one table, whichever of its files were named.
        if config_path := comtrade_config_of(file):
            record = RecordingFile(config_path)
            tables[record.location] = open_comtrade(record, options)
        for sheet in sheets.get(file, ()):
            tables[sheet.file.location] = table_of(sheet, options, calendar)
    for table in tables.values():
        check_units(table, options)
    _check_channels_were_found(list(tables.values()), options)
    stations, channels = Spellings(), Spellings()
    return [_respelt(table, stations, channels) for table in tables.values()]


def _respelt(table: Table, stations: Spellings, channels: Spellings) -> Table:
    """Unless letter case alone distinguishes two of its phasors."""
    columns = []
    for phasor in table.columns:
        station = stations[phasor.station]
        name = channels[f"{station}/{phasor.channel.name}"].removeprefix(f"{station}/")
        columns.append(replace(phasor, station=station, channel=replace(phasor.channel, name=name)))
    are_distinct = len({(phasor.station, phasor.channel) for phasor in columns}) == len(columns)
    return replace(table, columns=columns) if are_distinct else table


def completed_options(
    files: Sequence[RecordingFile], options: RecordingOptions
) -> RecordingOptions:
    """The options with which `open_tables` reads the files."""
    files = [file for file in files if not comtrade_config_of(file)]
    return _completed([sheet for file in files for sheet in _sheets_in(file, options)], options)


def check_holds_phasors(file: RecordingFile, options: RecordingOptions) -> None:
    if config_path := comtrade_config_of(file):
        open_comtrade(RecordingFile(config_path), options)
        return
    for sheet in _sheets_in(file, options):
        _check_sheet(sheet, options)


def _sheets_in(file: RecordingFile, options: RecordingOptions) -> list[Sheet]:
    head = file.head()
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{file}: this is {description}.")
    if head.startswith(WORKBOOK_MAGICS):
        return _worksheets(file, options)
    open_sheet = ParquetSheet if head.startswith(PARQUET_MAGIC) else DelimitedSheet
    return [_as_columns(open_sheet(file, options), options)]


def _worksheets(file: RecordingFile, options: RecordingOptions) -> list[Sheet]:
    """Those with times and phasors. Notes and summaries are passed over."""
    found, errors = [], []
    for name in sheets_of(file):
        try:
            sheet = _as_columns(Worksheet(RecordingFile(file.path, name), name, options), options)
            _check_sheet(sheet, options)
            found.append((name, sheet))
        except NotARecordingError as error:
            errors.append(error)
    if not found:
        specific = (error for error in errors if isinstance(error, UnknownColumnsError))
        raise next(specific, errors[0] if errors else InputError(f"{file}: the workbook is empty."))
    if len(found) == 1:
        return [_as_columns(Worksheet(file, found[0][0], options), options)]
    return [sheet for _, sheet in found]


def _as_columns(sheet: Sheet, options: RecordingOptions) -> Sheet:
    """A table whose headings name its stations is never a long one."""
    try:
        stations = {p.station for p in phasor_columns(sheet.file, sheet.headings, options)}
    except UnknownColumnsError:
        return as_wide(sheet, options)
    return as_wide(sheet, options) if stations == {sheet.file.stem} else sheet


def _check_sheet(sheet: Sheet, options: RecordingOptions) -> None:
    _guess_for(sheet, options)
    time_columns(sheet.headings, options)


def _guess_for(sheet: Sheet, options: RecordingOptions) -> Guess | None:
    """None where the options or the format name the channels."""
    try:
        phasor_columns(sheet.file, sheet.headings, options)
    except UnknownColumnsError:
        if options.channels:
            raise
        return guess_channels(sheet, options)
    return None


def _completed(sheets: Sequence[Sheet], options: RecordingOptions) -> RecordingOptions:
    """Guessing reads every file, and one command opens the same files several times."""
    if options.channels:
        return options
    files = (sheet.file for sheet in sheets)
    key = (repr(options), *((str(file), file.location, file.version) for file in files))
    if (completed := _last_completed.get(key)) is None:
        _last_completed.clear()
        completed = _last_completed[key] = _with_guesses(sheets, options)
    return completed


def _with_guesses(sheets: Sequence[Sheet], options: RecordingOptions) -> RecordingOptions:
    found = {s: g for s in sheets if (g := _guess_for(s, options))}
    if not found:
        return options
    guesses = spelt_alike(list(found.values()))
    by_channels: dict[tuple[str, ...], list[Table]] = {}
    for sheet, guess in zip(found, guesses, strict=True):
        alone = {f"-/{name}": columns for name, columns in guess.channels.items()}
        own = options.model_copy(update={"channels": alone})
        table = table_of(sheet, own, Calendar(options.date_order))
        by_channels.setdefault(tuple(guess.channels), []).append(table)
    stations = {f: name for group in by_channels.values() for f, name in stations_of(group).items()}
    return options_from(guesses, stations, options)


def _check_channels_were_found(tables: list[Table], options: RecordingOptions) -> None:
    found = {f"{p.station}/{p.channel.name}" for table in tables for p in table.columns}
    missing = [name for name in options.channels if name not in found]
    if missing and len(missing) < len(options.channels):
        raise InputError(
            f"{tables[0].file}: no file has the columns of {missing[0]!r} in "
            "[recording.channels]. Check their spelling and any `file` pattern, or add the file. "
            f"For headings in a legacy code page, {how_to_set('encoding')}."
        )
