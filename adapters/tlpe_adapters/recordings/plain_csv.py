"""The plain form: one line's four phasors, or their phases, in volts, amperes and degrees."""

import gzip
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import LINE_STATIONS, THREE_PHASE_LINE_STATIONS, Batch
from tlpe_adapters.errors import writing_to

PLAIN_PHASORS = ("v_from", "i_from", "v_to", "i_to")
PLAIN_HEADER = ",".join(["time", *(f"{name}_mag,{name}_ang" for name in PLAIN_PHASORS)])


def write_plain_csv(path: Path, batches: Iterable[Batch]) -> None:
    """Write batches of one line's four or twelve channels, gzipped if the name ends in .gz."""
    import polars as pl

    open_file = gzip.open if path.suffix.lower() == ".gz" else open
    with writing_to(path), open_file(path, "wb") as file:
        for number, batch in enumerate(batches):
            rows = pl.DataFrame(_columns(batch))
            file.write(rows.write_csv(include_header=number == 0).encode())


def _columns(batch: Batch) -> dict[str, NDArray[np.float64]]:
    is_positive_sequence = batch.phasors.shape[1] == len(PLAIN_PHASORS)
    ends = LINE_STATIONS if is_positive_sequence else THREE_PHASE_LINE_STATIONS
    names = [f"{channel.name}_{end.name}".lower() for end in ends for channel in end.channels]
    columns = {"time": np.round(batch.time_ns / 1e9, 6)}
    for name, phasor in zip(names, batch.phasors.T, strict=True):
        columns[f"{name}_mag"] = np.round(np.abs(phasor), 7)
        columns[f"{name}_ang"] = np.round(np.angle(phasor, deg=True), 9)
    if batch.frequency_hz is not None:
        columns["f_from"], columns["f_to"] = np.round(batch.frequency_hz.T, 6)
    return columns
