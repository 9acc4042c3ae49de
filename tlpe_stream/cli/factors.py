"""The `--factors` of `estimate` and `replay`."""

from collections.abc import Sequence
from pathlib import Path

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.outputs import check_replaceable
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.text import printable
from tlpe_stream.views.instrument_forms import FACTOR_COLUMNS, write_factors
from tlpe_stream.views.instruments import instrument_views


def check(path: Path | None) -> None:
    if path:
        check_replaceable("--factors", path, FACTOR_COLUMNS)


def save(reports: Sequence[InstrumentsReport], path: Path | None) -> None:
    if path is None:
        return
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            write_factors((view for each in reports for view in instrument_views(each)), file)
    except OSError as error:
        raise InputError(f"--factors {path}: cannot write it: {error.strerror}.") from None
    typer.echo(f"The correction factors are in {printable(str(path))}", err=True)
