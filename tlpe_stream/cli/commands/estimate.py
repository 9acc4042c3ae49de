"""`tlpe estimate`: one estimate for each line, over a whole recording."""

import json
import sys
from typing import Annotated, Literal

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli import options as shared


def command(
    files: shared.FilesArgument,
    config: shared.LinesOption = None,
    method: Annotated[
        str,
        typer.Option(
            help="egle; or, to compare: ls, tls, constrained-ls, constrained-tls, denoise-ls, "
            "mtee, egle-paper; or all, side by side.",
            metavar="NAME",
        ),
    ] = "egle",
    noise: Annotated[
        Literal["both", "currents"],
        typer.Option(help="Whether egle takes both voltages and currents as noisy."),
    ] = "both",
    details: shared.DetailsOption = False,
    as_json: shared.JsonOption = False,
    as_csv: shared.CsvOption = False,
    report_path: shared.ReportOption = None,
    corrected: shared.CorrectedOption = None,
    factors_path: shared.FactorsOption = None,
) -> None:
    """Estimate each line's r, x and b over a whole recording."""
    from tlpe_stream.cli.printing import print_results
    from tlpe_stream.cli.progress import show_progress
    from tlpe_stream.cli.result_files import ResultFiles
    from tlpe_stream.config import load_config
    from tlpe_stream.estimation.fitting import METHODS
    from tlpe_stream.offline.estimating import estimate_recordings
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.csv_form import write_csv

    if method not in (*METHODS, "all"):
        raise InputError(f'--method: there is no "{method}". Choose {", ".join(METHODS)} or all.')
    shared.check_one_format(as_json, as_csv)
    settings, outputs = load_config(config), ResultFiles(report_path, corrected, factors_path)
    outputs.check(settings)
    configure_logging("plain")
    methods = METHODS if method == "all" else [method]
    results = estimate_recordings(files, settings, show_progress, methods, noise, bool(report_path))
    if as_csv:
        write_csv(results.views, sys.stdout)
    elif as_json:
        print(json.dumps(results.to_dict(), indent=2, allow_nan=False))
    else:
        print_results(results, details or len(methods) > 1)
    outputs.save(results)
