"""The options that `estimate` and `replay` share."""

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
CsvOption = Annotated[
    bool, typer.Option("--csv", help="Print per-unit values for PSS/E or MATPOWER, as CSV.")
]


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("--json and --csv both print to standard output. Choose one.")
