"""The plain form: one line's four phasors in volts, amperes and degrees."""

import gzip
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_adapters.errors import InputError

PLAIN_PHASORS = ("v_from", "i_from", "v_to", "i_to")
PLAIN_HEADER = ",".join(["time", *(f"{name}_mag,{name}_ang" for name in PLAIN_PHASORS)])


def write_plain_csv(path: Path, batches: Iterable[Batch]) -> None:
    """Write batches of one line's four channels, gzipped if the name ends in .gz."""
    import polars as pl

    open_file = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with open_file(path, "wb") as file:
            file.write(f"{PLAIN_HEADER}\n".encode())
            for batch in batches:
                columns = {"time": np.round(batch.time_ns / 1e9, 6)}
                for name, phasor in zip(PLAIN_PHASORS, batch.phasors.T, strict=True):
                    columns[f"{name}_mag"] = np.round(np.abs(phasor), 7)
                    columns[f"{name}_ang"] = np.round(np.angle(phasor, deg=True), 9)
                file.write(pl.DataFrame(columns).write_csv(include_header=False).encode())
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}.") from error
