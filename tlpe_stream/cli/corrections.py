"""What `estimate` and `replay` say of the network model's branches, and their `--corrected`."""

from collections.abc import Sequence
from pathlib import Path

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.outputs import check_replaceable
from tlpe_stream.config import load_config
from tlpe_stream.text import printable
from tlpe_stream.views.branches import COLUMNS, BranchTable, describe_difference, write_corrections
from tlpe_stream.views.line_view import LineView


def check(path: Path | None, config: Path | None) -> None:
    """Before the recording is read, which may take long."""
    if path is None:
        return
    check_replaceable("--corrected", path, COLUMNS)
    if not (config and any(line.branch for line in load_config(config).lines)):
        raise InputError("--corrected: no line has a `branch`. Run `tlpe model` on -c first.")


def conclude(lines: Sequence[LineView], path: Path | None) -> None:
    if table := BranchTable.of(lines):
        typer.echo(f"\n{table.summary}", err=True)
    for line in table.differing:
        typer.echo(f"  {printable(describe_difference(line))}", err=True)
    if path is None:
        return
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            write_corrections(table, file)
    except OSError as error:
        raise InputError(f"--corrected {path}: cannot write it: {error.strerror}.") from None
    typer.echo(f"The corrected values are in {printable(str(path))}", err=True)
