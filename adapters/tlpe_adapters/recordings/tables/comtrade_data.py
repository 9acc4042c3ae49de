"""Streams a COMTRADE data file, ASCII or binary. The `comtrade` package would load it whole."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tlpe_adapters.batch import Drops, count_drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES, Floats, PhasorColumns, Rows
from tlpe_adapters.recordings.tables.text_lines import line_runs

_ANALOG_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_MISSING_ASCII = 99999
_MISSING_STAMP = 0xFFFFFFFF


class DataFile(NamedTuple):
    file: RecordingFile
    offset: int


class _Records(NamedTuple):
    """Values as stored, with NaN where one is marked missing."""

    sample_numbers: Floats
    stamps: Floats
    analogs: Floats
    digitals: NDArray[np.uint8]


def read_rows(
    data: DataFile, config: Any, start_ns: int, phasors: Sequence[PhasorColumns], drops: Drops
) -> Iterator[Rows]:
    read = _ascii_records if config.ft.upper() == "ASCII" else _binary_records
    parts = {part for phasor in phasors for part in phasor.parts}
    parts |= {phasor.frequency for phasor in phasors if phasor.frequency is not None}
    statuses = {phasor.status for phasor in phasors if phasor.status is not None}
    quality = _time_quality_bit([digital.ph.upper() for digital in config.status_channels])
    magnitudes = [phasor.parts[0] for phasor in phasors if not phasor.rectangular]
    is_16_bit = config.ft.upper() == "BINARY"
    unsigned = [part for part in magnitudes if is_16_bit and config.analog_channels[part].b == 0]
    clock = _Clock(config)
    for records in read(data, config, drops):
        elapsed_s = clock.elapsed_s(records)
        kept = np.abs(elapsed_s) < 1e8
        count_drops(drops, "unreadable_time", (~kept).sum())
        digitals, analogs = records.digitals[kept], records.analogs[kept]
        # GPA's writer stores magnitudes unsigned. -1 is left as it is: it once meant "missing".
        analogs[:, unsigned] += 2**16 * (analogs[:, unsigned] < -1)
        yield Rows(
            start_ns + np.round(elapsed_s[kept] * 1e9).astype(np.int64),
            {p: _primary(analogs[:, p], config.analog_channels[p]) for p in parts},
            {first: _word(digitals[:, first : first + 16]) for first in statuses},
            None if quality is None else _word(digitals[:, quality:][:, :8]).astype(np.uint8),
        )


def _time_quality_bit(phase_fields: list[str]) -> int | None:
    """Where the time quality byte starts. Annex H counts its bits from T0, and GPA from T1."""
    for index, ends in enumerate(zip(phase_fields, phase_fields[7:], strict=False)):
        if ends in (("T0", "T7"), ("T1", "T8")):
            return index
    return None


class _Clock:
    """Stamps show gaps, which sample numbers hide, so they are preferred where they advance."""

    def __init__(self, config: Any) -> None:
        self._tick_s = config.timemult * config.time_base
        self._rates_fps, self._last_samples = np.array(config.sample_rates, float).reshape(-1, 2).T
        self._uses_stamps: bool | None = None
        self._last_stamp = 0.0

    def elapsed_s(self, records: _Records) -> Floats:
        known = np.isfinite(records.stamps)
        if self._uses_stamps is None:
            advance = len(np.unique(records.stamps[known])) > len(known) / 2
            self._uses_stamps = advance or not min(self._rates_fps, default=0) > 0
        if not self._uses_stamps:
            return self._by_rates(records.sample_numbers)
        # Microseconds in 32 bits run over after 72 minutes.
        steps = np.diff(records.stamps[known], prepend=self._last_stamp)
        steps[steps < -(2**31)] %= 2**32
        stamps = np.full(len(known), np.nan)
        stamps[known] = self._last_stamp + np.cumsum(steps)
        if known.any():
            self._last_stamp = stamps[known][-1]
        return stamps * self._tick_s

    def _by_rates(self, sample_numbers: Floats) -> Floats:
        """Each rate holds up to its last sample, and the last rate from there on."""
        starts = np.r_[1, self._last_samples[:-1]]
        steps = np.clip(sample_numbers[:, None] - starts, 0, np.r_[np.diff(starts), np.inf])
        return steps @ (1 / self._rates_fps)


def _primary(stored: Floats, analog: Any) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = stored * analog.a + analog.b
    is_angle = not analog.uu.upper().lstrip("K").startswith(("V", "A"))
    if analog.pors.upper() == "S" and analog.secondary and not is_angle:
        values *= analog.primary / analog.secondary
    return np.where(np.abs(values) < 1e15, values, np.nan)


def _word(bits: NDArray[np.uint8]) -> NDArray[np.uint16]:
    return (bits.astype(np.uint16) << np.arange(bits.shape[1], dtype=np.uint16)).sum(
        axis=1, dtype=np.uint16
    )


def _binary_records(data: DataFile, config: Any, drops: Drops) -> Iterator[_Records]:
    analog_type = _ANALOG_TYPES.get(config.ft.upper())
    if analog_type is None:
        raise InputError(
            f"{data.file.path}: the record's file type is {config.ft[:20]!r}. Export it as ASCII, "
            "BINARY, BINARY32 or FLOAT32."
        )
    record = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analogs", analog_type, (config.analog_count,)),
            ("digitals", "u1", (2 * -(-config.status_count // 16),)),
        ]
    )
    run_bytes = max(CHUNK_BYTES // record.itemsize, 1) * record.itemsize
    with data.file.open() as content:
        content.seek(data.offset)
        while run := content.read(run_bytes):
            count, left_over = divmod(len(run), record.itemsize)
            if left_over > len(b"\r\n"):
                drops["truncated"] += 1
            rows = np.frombuffer(run, record, count)
            _check_numbering(data, rows["number"])
            stored = rows["analogs"]
            lowest = (np.finfo if stored.dtype.kind == "f" else np.iinfo)(stored.dtype).min
            with np.errstate(invalid="ignore"):
                analogs = np.where(stored == lowest, np.nan, stored.astype(np.float64))
            yield _Records(
                rows["number"].astype(np.float64),
                np.where(rows["stamp"] == _MISSING_STAMP, np.nan, rows["stamp"]),
                analogs,
                np.unpackbits(rows["digitals"], axis=1, bitorder="little"),
            )


def _check_numbering(data: DataFile, sample_numbers: NDArray[np.uint32]) -> None:
    """Binary rows have no separators, so their numbers are the only sign of a wrong row size."""
    if len(sample_numbers) > 10 and np.mean(np.diff(sample_numbers) == 1) < 0.5:
        raise InputError(
            f"{data.file.path}: its rows do not have the size that the .cfg file describes. "
            "Check that both files are of the same record."
        )


def _ascii_records(data: DataFile, config: Any, drops: Drops) -> Iterator[_Records]:
    first_digital = 2 + config.analog_count
    width = first_digital + config.status_count
    with data.file.open() as content:
        content.seek(data.offset)
        for number, lines in line_runs(content, str(data.file.path), "latin-1"):
            rows = pl.Series(lines).str.strip_chars(" \t\x1a")
            rows = rows.filter(rows != "").str.split(",")
            whole = rows.filter(rows.list.len() == width)
            if len(rows) > 2 * len(whole) + 1:
                raise InputError(
                    f"{data.file.path}, line {number}: the rows do not have the {width} values "
                    "that the .cfg file describes. Check that both files are of the same record."
                )
            count_drops(drops, "misshapen_row", len(rows) - len(whole))
            if not len(whole):
                continue
            cells = whole.list.to_array(width).reshape((-1,)).str.strip_chars()
            values = cells.cast(pl.Float64, strict=False).to_numpy().reshape(-1, width)
            analogs = values[:, 2:first_digital]
            yield _Records(
                values[:, 0],
                np.where(np.isfinite(values[:, 1]), values[:, 1], np.nan),
                np.where(analogs == _MISSING_ASCII, np.nan, analogs),
                (values[:, first_digital:] != 0).astype(np.uint8),
            )
