"""Draws the tables of errors, and the BIC curve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tlpe_stream import fit
from tlpe_stream.estimation.egle.currents_only import THOROUGH
from tlpe_stream.estimation.line_model import terminal_currents
from tlpe_stream.estimation.mixtures.learning import BINS, Histogram, bic_curve
from tlpe_stream.estimation.regression import real_rows
from tools.studies.case118 import FOUR_COMPONENTS, line_case


def plot_errors(title: str, table: list[list], path: Path, by_column: bool) -> None:
    """Bars of r, x and b, with one colour for each row of the table, or for each column."""
    groups, series = table[0][1:], [row[0] for row in table[1:]]
    errors = np.array([row[1:] for row in table[1:]])
    if by_column:
        groups, series, errors = series, groups, errors.swapaxes(0, 1)
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    figure.suptitle(title)
    width = 0.85 / len(series)
    for index, axes in enumerate(figure.subplots(1, 3)):
        for place, name in enumerate(series):
            lefts = np.arange(len(groups)) + (place + 0.5) * width - 0.425
            axes.bar(lefts, errors[place, :, index], width, label=name)
        axes.set_xticks(range(len(groups)), [name.replace(", ", "\n") for name in groups], size=7)
        axes.set(title="rxb"[index], yscale="log")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def plot_bic(path: Path) -> None:
    readings = line_case("38-65", 18_000).measured(0, replace(FOUR_COMPONENTS, currents_only=True))
    v_from, i_from, v_to, i_to = readings
    expected = terminal_currents(v_from, v_to, fit(*readings, noise="currents").parameters)
    counts, edges = np.histogram(real_rows(i_from, i_to) - real_rows(*expected), BINS)
    histogram = Histogram(counts.astype(float), edges[0], edges[1] - edges[0])
    bics, models = zip(*bic_curve(histogram, THOROUGH), strict=True)
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot([model.size for model in models], bics, "o-")
    axes.set(yscale="log", xlabel="Components", ylabel="BIC less a constant")
    axes.set_title("Four-component noise in the currents")
    figure.savefig(path, dpi=90)
