"""`tlpe estimate`: one estimate for each line, over a whole recording."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tlpe_adapters.errors import InputError
from tlpe_stream.cli.recording_options import (
    CorrectedOption,
    CsvOption,
    FactorsOption,
    FilesArgument,
    LinesOption,
    ReportOption,
    check_outputs,
    save_report,
)

if TYPE_CHECKING:
    from tlpe_stream.monitoring.instruments.report import InstrumentsReport
    from tlpe_stream.views.line_view import LineView


def command(
    files: FilesArgument,
    config: LinesOption = None,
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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    as_csv: CsvOption = False,
    report_path: ReportOption = None,
    corrected: CorrectedOption = None,
    factors_path: FactorsOption = None,
) -> None:
    """Estimate each line's r, x and b over a whole recording."""
    from rich.console import Console

    from tlpe_stream.cli import corrections, factors
    from tlpe_stream.cli.recorded import find_recordings
    from tlpe_stream.estimation.fitting import METHODS
    from tlpe_stream.monitoring.survey import Survey
    from tlpe_stream.service.logs import configure_logging
    from tlpe_stream.views.line_view import LineView
    from tlpe_stream.views.pages.report import Chapter, Report

    if method not in (*METHODS, "all"):
        raise InputError(f'--method: there is no "{method}". Choose {", ".join(METHODS)} or all.')
    check_outputs(as_json, as_csv, report_path)
    corrections.check(corrected, config)
    factors.check(factors_path)
    configure_logging("plain")
    methods = METHODS if method == "all" else [method]
    results, instruments, report = [], [], Report("estimate")
    for recording in find_recordings(files, config):
        survey = Survey(recording.config.lines, recording.batches(), recording.config)
        recording.drops.update(survey.stream_drops)
        recording.check_outcome([line.track for line in survey.lines], survey.instruments.tracks)
        with Console(stderr=True).status("Fitting"):
            instruments.append(survey.solve_network())
            chapters = []
            for line in survey.lines:
                views = [LineView.of_survey(line.track, line.estimate(m, noise)) for m in methods]
                results.append(views)
                stretches = line.stretches(methods[0], noise)
                chapters.append(Chapter(views[0], line.track, stretches=stretches))
            if report_path:
                report.add(recording.paths, recording.drops, chapters, instruments[-1])
    _print_results(results, instruments, as_json, as_csv)
    corrections.conclude([by_method[0] for by_method in results], corrected)
    factors.save(instruments, factors_path)
    if report_path:
        save_report(report_path, report.html())


def _print_results(
    results: "list[list[LineView]]",
    instruments: "list[InstrumentsReport]",
    as_json: bool,
    as_csv: bool,
) -> None:
    """For each line, its result by each method."""
    from rich.console import Console

    from tlpe_stream.cli.recorded import print_json
    from tlpe_stream.views.csv_form import write_csv
    from tlpe_stream.views.instrument_forms import instruments_json, instruments_summary
    from tlpe_stream.views.json_form import line_json
    from tlpe_stream.views.terminal import line_summary, method_comparison

    views = [view for by_method in results for view in by_method]
    if as_csv:
        write_csv(views, sys.stdout)
    elif as_json:
        lines = [line_json(view.estimate) for view in views if view.estimate]
        print_json({"lines": lines, **instruments_json(instruments)}, indent=2)
    else:
        console = Console()
        for place, by_method in enumerate(results):
            if place:
                console.print()
            first, estimates = by_method[0], [view.estimate for view in by_method if view.estimate]
            if len(estimates) > 1:
                console.print(method_comparison(estimates, first.drops))
            else:
                console.print(line_summary(first.config, estimates[0], first.drops))
        for report in instruments:
            if report.is_network:
                console.print(instruments_summary(report, with_alerts=True))
