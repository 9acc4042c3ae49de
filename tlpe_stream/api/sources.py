"""Gives DataFrames to the readers of files, so that a frame may have any layout that a file may."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.config import Config, load_config
from tlpe_stream.config.loading import checked_config

if TYPE_CHECKING:
    import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
Frame: TypeAlias = "pl.DataFrame | pd.DataFrame"
Source: TypeAlias = "PathLike | Sequence[PathLike] | Frame | Mapping[str, Frame]"
Settings: TypeAlias = PathLike | Mapping[str, Any] | None

_FRAME_NAME = "line"
_SUFFIXES = (".csv", ".gz", ".parquet", ".tsv", ".txt", ".xls", ".xlsx")
# What pandas and polars call a column whose heading was empty.
_NO_HEADING = re.compile(r"Unnamed: \d+(_level_\d+)?|_duplicated_\d+")
# And one whose heading came before. Only above a further header row is that surely no real name.
_REPEATED = re.compile(r"(.+)(\.|_duplicated_)\d+")


@contextmanager
def opened(source: Source, settings: Settings) -> Iterator[tuple[list[Path], Config]]:
    """Frames are in temporary files for as long as this lasts."""
    if isinstance(settings, Mapping):
        config = checked_config(dict(settings), Path("config"))
    else:
        config = load_config(None if settings is None else Path(settings))
    frames = {_FRAME_NAME: source} if _is_frame(source) else source
    if not isinstance(frames, Mapping):
        yield _paths_of(frames), config
        return
    if not frames:
        raise InputError("The source is empty. Give at least one DataFrame.")
    with TemporaryDirectory(prefix="tlpe-") as folder:
        try:
            paths = [_saved(frame, Path(folder), name) for name, frame in frames.items()]
            yield (
                paths,
                config.model_copy(update={"recording": _for_frames(config.recording, paths)}),
            )
        except InputError as error:
            named = str(error).replace(f"{Path(folder, _FRAME_NAME)}.csv", "The DataFrame")
            raise InputError(named.replace(f"{folder}{os.sep}", "")) from None


def _for_frames(options: RecordingOptions, paths: Sequence[Path]) -> RecordingOptions:
    """Without what held only for the file from which a frame was read."""
    channels = options.channels
    if len(paths) == len({columns.file for columns in channels.values()}) == 1:
        channels = {name: each.model_copy(update={"file": "*"}) for name, each in channels.items()}
    return options.model_copy(update={"encoding": None, "decimal_mark": None, "channels": channels})


def _is_frame(source: object) -> bool:
    """Without importing pandas, which need not be installed."""
    is_of_pandas = (kind.__module__.startswith("pandas") for kind in type(source).__mro__)
    return isinstance(source, pl.DataFrame) or (any(is_of_pandas) and hasattr(source, "columns"))


def _paths_of(source: Any) -> list[Path]:
    given = [source] if isinstance(source, str | os.PathLike) else source
    try:
        paths = [Path(path) for path in given]
    except TypeError:
        raise TypeError(
            "the source must be a path, several paths, a pandas or polars DataFrame, or a dict "
            f"of DataFrames by name; this {type(source).__name__} is none of them"
        ) from None
    if not paths:
        raise InputError("The source is empty. Give at least one path.")
    return paths


def _saved(frame: Any, folder: Path, name: str) -> Path:
    """As CSV, which alone holds further header rows. Both libraries write numbers exactly."""
    if not _is_frame(frame):
        raise TypeError(f"{name!r} is a {type(frame).__name__}, and no pandas or polars DataFrame")
    path = folder / f"{name}{'' if str(name).lower().endswith(_SUFFIXES) else '.csv'}"
    if path.parent != folder or path.exists():
        raise InputError(f"{name!r}: give each DataFrame a name of its own, as a file could have.")
    if not all(frame.shape):
        raise InputError(f"{path}: it is empty.")
    try:
        (_save_polars if isinstance(frame, pl.DataFrame) else _save_pandas)(frame, path)
    except (OSError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path}: it cannot be written as a table: {error}") from None
    return path


def _save_polars(frame: pl.DataFrame, path: Path) -> None:
    frame = frame.with_columns(pl.col(pl.Duration).dt.total_nanoseconds() / 1e9)
    names = _headings(frame.columns, [dtype == pl.String for dtype in frame.dtypes])
    headings = pl.DataFrame([names], orient="row")
    with path.open("wb") as file:
        headings.write_csv(file, include_header=False)
        frame.write_csv(file, include_header=False)


def _save_pandas(frame: Any, path: Path) -> None:
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu":  # or else it only counts the rows
        frame = frame.reset_index(names=index.names if any(index.names) else "time")
    frame = frame.rename(columns=_heading)
    if frame.columns.nlevels == 1:
        frame.columns = _headings(frame.columns, [dtype.kind == "O" for dtype in frame.dtypes])
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "m":
            frame.isetitem(place, frame.iloc[:, place].dt.total_seconds())
    frame.to_csv(path, index=False, encoding="utf-8", compression=None)


def _headings(names: Iterable[object], are_text: Iterable[bool]) -> list[str]:
    """As the file had them."""
    headings: list[str] = []
    for name, is_text in zip(map(_heading, names), are_text, strict=True):
        repeated = _REPEATED.fullmatch(name) if is_text else None
        headings.append(repeated[1] if repeated and repeated[1] in headings else name)
    return headings


def _heading(name: object) -> str:
    return "" if _NO_HEADING.fullmatch(str(name)) else str(name)
