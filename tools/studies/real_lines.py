"""The estimates of real lines, from positive sequence alone, against their reference values.

    python -m tools.studies.real_lines FOLDER

FOLDER holds ONS's recordings, a file to a terminal, in 2022/ and 2024/, and reference.csv.
"""

import argparse
import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, Batch, Drops, Layout
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.sequences.components import POSITIVE, TO_SEQUENCES
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.monitoring.survey import Survey


class RealLine(NamedTuple):
    name: str
    reference: Floats
    """r, x and b, themselves estimated from the 2022 recording."""
    exponent: float
    """Of b against the frequency."""
    estimate: LineEstimate

    @property
    def parameters(self) -> tuple[Quantity, ...]:
        best = self.estimate.best
        return best.r_ohm, best.x_ohm, best.b_siemens

    @property
    def distances(self) -> Floats:
        return np.array([found.value for found in self.parameters]) / self.reference - 1

    @property
    def half_widths(self) -> Floats:
        return np.array([found.half_width for found in self.parameters]) / self.reference

    def reaches(self, shares: tuple[float, ...] = (0, 0, 0)) -> list[bool]:
        """Whether each interval comes within these shares of the reference."""
        return [
            found.low <= value * (1 + share) and value * (1 - share) <= found.high
            for found, value, share in zip(self.parameters, self.reference, shares, strict=True)
        ]


def positive_sequence(folder: Path, name: str) -> Iterator[Batch]:
    """The two terminals of the line that leaves from this one, as a plain recording."""
    far_name = re.sub(r"(?<=  )(.*) - (.*)(?= \w+$)", r"\2 - \1", name)
    paths = [folder / f"{stem}.csv.gz" for stem in (name, far_name)]
    for batch in read_recordings(paths, RecordingOptions(), Drops()):
        order = [0, 1] if batch.layout.stations[0].name == name else [1, 0]
        phasors = batch.phasors.reshape(-1, 2, 2, 3)[:, order] @ TO_SEQUENCES[POSITIVE]
        yield replace(
            batch,
            layout=Layout(1, batch.layout.rate_fps, LINE_STATIONS),
            phasors=phasors.reshape(-1, 4),
            stat=batch.stat[:, order],
        )


def real_lines(folder: Path, year: int) -> Iterator[RealLine]:
    with (folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        if (folder / str(year) / f"{(name := row['from_file'])}.csv.gz").exists():
            survey = Survey([LineConfig(name="line")], positive_sequence(folder / str(year), name))
            values = [float(row[key]) for key in ("r_ohm", "x_ohm", "b_microsiemens")]
            estimate = survey.lines[0].estimate("egle", "both")
            yield RealLine(
                name, np.array(values) * [1, 1, 1e-6], float(row["b_exponent"]), estimate
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    np.set_printoptions(precision=2, suppress=True)
    for year, shares in ((2022, (0, 0, 0)), (2024, (0.15, 0, 0))):
        lines = list(real_lines(folder, year))
        for line in lines:
            charging = line.estimate.best.charging_siemens.value
            share = charging / (line.reference[2] * (line.exponent + 1) / 2)
            print(f"{line.name:45}", 100 * line.distances, 100 * line.half_widths, f"{share:.3f}")
        given = [line for line in lines if np.isfinite(line.distances).any()]
        face = [np.array(line.estimate.fit.parameters) / line.reference - 1 for line in given]
        print(f"{year}: {len(given)} of {len(lines)} estimated. For r, x and b, in percent:")
        print("  median distance", 100 * np.nanmedian([abs(n.distances) for n in given], axis=0))
        print("  at face value", 100 * np.median(np.abs(face), axis=0))
        print("  median half-width", 100 * np.nanmedian([n.half_widths for n in given], axis=0))
        print("  lines that reach it", np.sum([line.reaches(shares) for line in given], axis=0))


if __name__ == "__main__":
    main()
