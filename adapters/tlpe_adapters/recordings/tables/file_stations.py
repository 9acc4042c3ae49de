"""Decides which files with the same headings are one station's, and names the stations."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_adapters.names import Spellings
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.tables.table import Table

_DATE_AT_END = re.compile(r"[-_ .]?(?:\d[-_ .T]?){6,}$")
_ROWS_COMPARED = 1000


def stations_of(tables: Sequence[Table]) -> Mapping[RecordingFile, str]:
    """Files continue one another unless they differ at the same times.

    Then a station is a name less its closing date, or a folder, or else a single file.
    """
    files = [table.file for table in tables]
    namings = (
        [files[0].stem] * len(files),
        [_DATE_AT_END.sub("", file.stem) or file.stem for file in files],
        [file.location.parent.name for file in files],
        [file.stem for file in files],
    )
    for naming in namings:
        first = Spellings()
        names = [first[name] for name in naming]
        groups: dict[str, list[Table]] = {}
        for name, table in zip(names, tables, strict=True):
            groups.setdefault(name, []).append(table)
        if not any(differ_at_the_same_times(group, to_the_end=True) for group in groups.values()):
            return dict(zip(files, names, strict=True))
    return {file: f"{file.location.parent.name} {file.stem}" for file in files}


def differ_at_the_same_times(tables: Sequence[Table], to_the_end: bool = False) -> bool:
    """Compares each file's first rows with those of the file that starts before, or with all."""
    if len(tables) < 2:
        return False
    starts = sorted(((first_rows(t), t) for t in tables), key=lambda start: start[0].time_ns.min())
    if any(_differ(one, other) for (one, _), (other, _) in pairwise(starts)):
        return True
    return to_the_end and any(
        _differ(rows, later)
        for (_, table), (later, _) in pairwise(starts)
        for rows in table.batches(Counter())
    )


def first_rows(table: Table) -> Batch:
    rows = next(table.batches(Counter()))
    return rows[np.arange(min(len(rows), _ROWS_COMPARED))]


def _differ(one: Batch, other: Batch) -> bool:
    """Times are compared to the millisecond, since one file's may be rounded more."""
    one_ms, other_ms = ((rows.time_ns + 500_000) // 1_000_000 for rows in (one, other))
    _, here, there = np.intersect1d(one_ms, other_ms, return_indices=True)
    alike = np.isclose(one.phasors[here], other.phasors[there], equal_nan=True).all(axis=1)
    return len(here) > 4 and bool(alike.mean() < 0.5)
