"""Finds each file's format from its content, and reads any mix of files as one recording."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from tlpe_adapters.batch import LINE_STATIONS, THREE_PHASE_LINE_STATIONS, Batch, Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import OnProgress, RecordingFile
from tlpe_adapters.recordings.folders import files_at
from tlpe_adapters.recordings.merging import Reader, merged_by_time
from tlpe_adapters.recordings.options import RecordingOptions

_ONE_LINE = (LINE_STATIONS, THREE_PHASE_LINE_STATIONS)


def read_recordings(
    paths: Sequence[Path],
    options: RecordingOptions,
    drops: Drops,
    on_progress: OnProgress = None,
) -> Iterator[Batch]:
    """Stream the files in time order. `on_progress` gets the bytes read, and the bytes in all."""
    files = [RecordingFile(path) for path in recordings_in(paths, options, on_progress)]
    frame_readers = {file: _frame_reader(file, options) for file in files}
    readers = [reader for reader in frame_readers.values() if reader]
    files = [file for file in files if frame_readers[file]]
    if others := [file for file in frame_readers if not frame_readers[file]]:
        from tlpe_adapters.recordings.tables.formats import open_tables
        from tlpe_adapters.recordings.tables.joining import read_tables

        tables = open_tables(others, options, on_progress)

        readers.append(partial(read_tables, tables, options))
        files += [table.file for table in tables]

    total_bytes = sum(file.size for file in files)
    for batch in merged_by_time(readers, drops):
        if on_progress:
            on_progress(sum(file.position() for file in files), total_bytes)
        yield batch
    if on_progress:
        on_progress(total_bytes, total_bytes)


def separate_recordings(
    paths: Sequence[Path], options: RecordingOptions, on_progress: OnProgress = None
) -> list[list[Path]]:
    """Group the paths by recording: one-line files that cover the same time are different lines."""
    files = [RecordingFile(path) for path in recordings_in(paths, options, on_progress)]
    if len(files) > 1 and not any(_frame_reader(file, options) for file in files):
        from tlpe_adapters.recordings.tables.formats import open_tables
        from tlpe_adapters.recordings.tables.joining import are_different_lines, line_stations

        tables = open_tables(files, options, on_progress)
        one_line_each = all(line_stations(table) in _ONE_LINE for table in tables)
        if one_line_each and are_different_lines(tables):
            return [[path] for path in dict.fromkeys(table.file.path for table in tables)]
    return [[file.path for file in files]]


def with_guessed_columns(paths: Sequence[Path], options: RecordingOptions) -> RecordingOptions:
    """The options with the channels that reading would take from the headings, if it needs any."""
    from tlpe_adapters.recordings.tables.formats import completed_options

    files = [RecordingFile(path) for path in recordings_in(paths, options)]
    return completed_options([file for file in files if not _frame_reader(file, options)], options)


def recordings_in(
    paths: Sequence[Path], options: RecordingOptions, on_progress: OnProgress = None
) -> list[Path]:
    """Each path once, with a folder replaced by the recordings in it."""
    check = partial(_check_is_recording, options=options)
    return list(
        dict.fromkeys(file for path in paths for file in files_at(path, check, on_progress))
    )


def _check_is_recording(file: RecordingFile, options: RecordingOptions) -> None:
    if not _frame_reader(file, options):
        from tlpe_adapters.recordings.tables.formats import check_holds_phasors

        check_holds_phasors(file, options)


def _frame_reader(file: RecordingFile, options: RecordingOptions) -> Reader | None:
    """A reader for raw frames or a packet capture; None if the file holds neither."""
    head = file.head()
    if not head:
        raise InputError(f"{file.path}: the file is empty. Export or record it again.")
    # Text seldom holds the sync byte, and is then spared loading the compiled decoder.
    if b"\xaa" not in head and b"\x00" not in head[:24]:
        return None
    from tlpe_adapters.recordings.capture import read_capture
    from tlpe_adapters.recordings.frames import looks_like_frames, read_frames
    from tlpe_adapters.recordings.packets import CAPTURE_MAGICS

    if head.startswith(CAPTURE_MAGICS):
        decode = read_capture
    elif looks_like_frames(head):
        decode = read_frames
    else:
        return None

    def read(drops: Drops) -> Iterator[Batch]:
        file.bytes_done = 0
        with file.open() as content:
            yield from decode(content, str(file.path), drops, options.config_frame)
        file.bytes_done = file.size

    return read
