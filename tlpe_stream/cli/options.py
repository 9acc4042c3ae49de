"""The options that commands share, and their checks, made before the work that may take long."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError

FilesArgument = Annotated[list[Path], typer.Argument(help="The recording.", metavar="FILE...")]
LinesOption = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", help="Names the lines and buses. A one-line recording needs none."
    ),
]
ReportOption = Annotated[
    Path | None,
    typer.Option("--report", help="Also write a self-contained report.", metavar="FILE.html"),
]
CorrectedOption = Annotated[
    Path | None,
    typer.Option(
        help="Also write the branches that differ from the network model, corrected.",
        metavar="FILE.csv",
    ),
]
FactorsOption = Annotated[
    Path | None,
    typer.Option(
        "--factors", help="Also write each instrument's correction factors.", metavar="FILE.csv"
    ),
]
DetailsOption = Annotated[
    bool, typer.Option("--details", help="Print every line and instrument in full, too.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
CsvOption = Annotated[
    bool, typer.Option("--csv", help="Print per-unit values for PSS/E or MATPOWER, as CSV.")
]

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
StateDirOption = Annotated[Path | None, typer.Option(help="Overrides service.state_dir.")]
ShardOption = Annotated[
    str, typer.Option(help="Take only this share of the lines. I counts from 0.", metavar="I/N")
]


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("--json and --csv both print to standard output. Choose one.")


def state_folder(config: Path, state_dir: Path | None) -> Path:
    if state_dir is not None:
        return state_dir
    from tlpe_stream.config import load_config

    return load_config(config).service.state_dir


def checked_listen(listen: str) -> str:
    from tlpe_stream.config.service import host_and_port

    try:
        host_and_port(listen)
    except ValueError as error:
        raise InputError(f"--listen {listen}: {error}.") from None
    return listen


def check_writable(option: str, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: name a file in an existing, writable folder.")


def check_new(option: str, path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already. Give {option} a new name, or remove the file.")
    check_writable(option, path)


def check_replaceable(option: str, path: Path, columns: Sequence[str]) -> None:
    """In `--option a.csv b.csv`, the name was forgotten and a recording is at stake."""
    check_writable(option, path)
    heading = ",".join(columns).encode()
    try:
        with path.open("rb") as file:
            is_ours = file.read(len(heading)) in (heading, b"")
    except OSError:
        is_ours = not path.exists()
    if not is_ours:
        raise InputError(f"{option} {path}: exists, and holds something else. Give a new name.")
