"""The options that `estimate` and `replay` share, and saving the report."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.outputs import check_writable
from tlpe_stream.text import printable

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
CsvOption = Annotated[
    bool, typer.Option("--csv", help="Print per-unit values for PSS/E or MATPOWER, as CSV.")
]


def check_outputs(as_json: bool, as_csv: bool, report: Path | None) -> None:
    """Before the recording is read, which may take long."""
    if as_json and as_csv:
        raise InputError("--json and --csv both print to standard output. Choose one.")
    if report is None:
        return
    # In `--report a.csv b.csv`, the report's name was forgotten and a recording is at stake.
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {report}: give a name that ends in .html.")
    check_writable("--report", report)


def save_report(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--report {path}: cannot write it: {error.strerror}.") from None
    typer.echo(f"The report is in {printable(str(path))}", err=True)
