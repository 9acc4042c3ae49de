"""What `estimate` prints, and `replay` at its end."""

from rich.console import Console

from tlpe_stream.offline.results import Results
from tlpe_stream.views.instrument_forms import instruments_summary
from tlpe_stream.views.summary_screen import print_in_full, print_summary
from tlpe_stream.views.terminal import line_summary, method_comparison


def print_results(results: Results, with_details: bool) -> None:
    """The summary comes last, so that it stays on the screen. One line alone is given in full."""
    console, summary = Console(), results.summary()
    if len(summary.lines) <= 1:
        print_in_full(console, summary, with_lines=False)
        console.print()
        _print_details(console, results)
    elif with_details:
        _print_details(console, results)
        print_in_full(console, summary, with_lines=True)
    else:
        print_summary(console, summary, "--details prints the rest.")


def _print_details(console: Console, results: Results) -> None:
    for views in results.by_method:
        first, estimates = views[0], [view.estimate for view in views if view.estimate]
        if len(estimates) > 1:
            console.print(method_comparison(estimates, first.drops), "")
        elif estimates:
            console.print(line_summary(first.config, estimates[0], first.drops), "")
    for report in results.instruments:
        if report.is_network:
            console.print(instruments_summary(report), "")
