"""The files that `estimate` and `replay` write, besides what they print."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

import typer

from tlpe_adapters.errors import InputError, writing_to
from tlpe_stream.cli.options import check_replaceable, check_writable
from tlpe_stream.config import Config
from tlpe_stream.offline.results import Results
from tlpe_stream.text import printable
from tlpe_stream.views.branches import COLUMNS, BranchTable, write_corrections
from tlpe_stream.views.instrument_forms import FACTOR_COLUMNS, write_factors
from tlpe_stream.views.instruments import instrument_views


class ResultFiles(NamedTuple):
    report: Path | None
    corrected: Path | None
    factors: Path | None

    def check(self, config: Config) -> None:
        """Before the recording is read, which may take long."""
        if self.report:
            # In `--report a.csv b.csv`, the name was forgotten and a recording is at stake.
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise InputError(f"--report {self.report}: give a name that ends in .html.")
            check_writable("--report", self.report)
        if self.corrected:
            check_replaceable("--corrected", self.corrected, COLUMNS)
            if not any(line.branch for line in config.lines):
                raise InputError(
                    "--corrected: no line has a `branch`. Run `tlpe model` on -c first."
                )
        if self.factors:
            check_replaceable("--factors", self.factors, FACTOR_COLUMNS)

    def save(self, results: Results) -> None:
        if self.corrected:
            table = BranchTable.of(views[0] for views in results.by_method)
            with _writing("--corrected", self.corrected, "The corrected values are") as file:
                write_corrections(table, file)
        if self.factors:
            with _writing("--factors", self.factors, "The correction factors are") as file:
                write_factors((v for r in results.instruments for v in instrument_views(r)), file)
        if self.report and results.report:
            page = results.report.html(results.summary())
            with _writing("--report", self.report, "The report is") as file:
                file.write(page)


@contextmanager
def _writing(option: str, path: Path, what_is: str) -> Iterator[TextIO]:
    with writing_to(f"{option} {path}"), path.open("w", encoding="utf-8", newline="") as file:
        yield file
    typer.echo(f"{what_is} in {printable(str(path))}", err=True)
