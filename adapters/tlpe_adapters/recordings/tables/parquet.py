"""Parquet, with the same columns as a CSV file would have."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.headings import Headings
from tlpe_adapters.recordings.tables.sheet import Cells
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES, MAX_COLUMNS, MAX_UNPACKED_BYTES

PARQUET_MAGIC = b"PAR1"

_OTHER_TYPES = (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Null)
# Reading part of a row group decodes much of it, so the runs are longer than for text.
_RUN_BYTES = 4 * CHUNK_BYTES
# Parquet is compact already, so gzip shrinks a real recording far less than this.
_MAX_UNPACKED_RATIO = 10


class ParquetSheet:
    place = "row"

    def __init__(self, file: RecordingFile, options: RecordingOptions) -> None:
        self.file = file
        self._options = options
        with self._scan() as scan:
            self._schema = scan.collect_schema()
        if len(self._schema) > MAX_COLUMNS:
            raise InputError(
                f"{file}: it has more than the limit of {MAX_COLUMNS:,} columns. "
                "Export fewer channels to a file."
            )
        self.headings = Headings(str(file), [self._schema.names()])

    def decimal_mark(self, columns: Sequence[int]) -> str:
        return self._options.decimal_mark or "."

    def rounds_times(self, column: int) -> bool:
        return False

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        types = self._schema.dtypes()
        for column in columns:
            dtype = types[column]
            if not (dtype.is_numeric() or dtype.is_temporal() or dtype in _OTHER_TYPES):
                raise InputError(
                    f"{self.file}: column {self.headings.name(column)} holds {dtype}. "
                    "Store it as numbers."
                )
        run_rows = max(1, _RUN_BYTES // (8 * len(columns)))
        with self._scan() as scan:
            total_rows = scan.select(pl.len()).collect().item()
            for first in range(0, total_rows, run_rows):
                run = scan.select(pl.nth(columns)).slice(first, run_rows).collect()
                self.file.bytes_done = self.file.size * (first + len(run)) // total_rows
                yield Cells(
                    np.arange(first + 1, first + 1 + len(run), dtype=np.uint32),
                    dict(zip(columns, run, strict=True)),
                    np.zeros(len(run), np.bool_),
                )

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        """Parquet is read from its end, so a gzipped file has to be unpacked first."""
        with ExitStack() as stack:
            path = str(self.file.path.absolute())
            if self.file.is_zipped:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                path = str(self._unpacked_into(folder))
            try:
                yield pl.scan_parquet(path, glob=False)
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                raise InputError(
                    f"{self.file}: the Parquet data is damaged or cut short. "
                    "Copy or export the file again."
                ) from error

    def _unpacked_into(self, folder: Path) -> Path:
        limit_bytes = max(MAX_UNPACKED_BYTES, _MAX_UNPACKED_RATIO * self.file.size)
        path = folder / "unpacked.parquet"
        with self.file.open() as content, path.open("wb") as unpacked:
            while chunk := content.read(CHUNK_BYTES):
                if unpacked.tell() + len(chunk) > limit_bytes:
                    raise InputError(
                        f"{self.file}: it unpacks to more than the limit of {limit_bytes >> 20:,} "
                        "MiB for a gzipped Parquet file of its size. Unpack it with gunzip first."
                    )
                unpacked.write(chunk)
        return path
