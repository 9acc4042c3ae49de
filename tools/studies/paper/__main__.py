"""python -m tools.studies.paper: prints every table in Markdown, and saves the plots."""

import argparse
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from tools.studies.paper import plots, tables

# The studies that are plotted, and whether their methods stand in columns.
_PLOTTED = {
    tables.against_the_paper: False,
    tables.all_methods: False,
    tables.other_noises: True,
    tables.noise_levels: True,
}


def markdown(table: list[list]) -> str:
    def cell(value) -> str:
        if isinstance(value, str):
            return value
        return " / ".join(f"{number:.3g}" for number in np.atleast_1d(value))

    rows = [table[0], ["---"] * len(table[0]), *table[1:]]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def main() -> None:
    studies = {study.__name__: study for study in tables.STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="intervals take 2.5 times as many")
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--plots", type=Path, default=Path("build/accuracy"))
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)

    with Progress(console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task("", total=len(arguments.only))
        for name in arguments.only:
            study, table = studies[name], []
            for row in study(arguments.runs):
                table.append(row)
                progress.update(task, description=f"{name}: {row[0]}")
            print(f"\n## {study.__doc__}\n\n{markdown(table)}", flush=True)
            if study in _PLOTTED:
                path = arguments.plots / f"{name}.png"
                plots.plot_errors(study.__doc__, table, path, _PLOTTED[study])
            progress.advance(task)
    plots.plot_bic(arguments.plots / "bic.png")
    print(f"\nPlots are in {arguments.plots}")


main()
