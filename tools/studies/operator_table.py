"""The estimates of real lines against their operator's own table of line parameters.

    python -m tools.studies.operator_table FOLDER

FOLDER holds ONS's lines.csv and its recordings, a file to a terminal. Lines are paired by their
files' names, and estimated from three phases with no setting and without their buses.
"""

import argparse
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.detectors.database_forms import own_form
from tlpe_stream.monitoring.findings import Cause
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.network_model.matching import MeasuredLine, match_lines
from tlpe_stream.network_model.reading import read_model
from tlpe_stream.views.verdicts import Verdict, compare

RECORDINGS = {
    "A minute of disturbance, December 2022": ("2022", "more-2022"),
    "Two quiet minutes, 2024": ("2024", "more-2024"),
    "A quiet minute at 1 frame/s, January 2022": ("2022-01",),
}
COLUMNS = {
    "id": "cod_equipamento",
    "name": "nom_linhadetransmissao",
    "from": "nom_subestacao_de",
    "to": "nom_subestacao_para",
    "nominal_kv": "val_niveltensao_kv",
    "retired": "dat_desativacao",
    "r": {"column": "val_resistencia", "unit": "percent"},
    "x": {"column": "val_reatancia", "unit": "percent"},
    "b": {"column": "val_shunt", "unit": "Mvar"},
}
_KEYS = ("r_ohm", "x_ohm", "b_siemens")
_SHORT_X_OHM = 35.0  # about 110 km


class TabledLine(NamedTuple):
    config: LineConfig
    """With the table's values."""
    estimate: LineEstimate

    @property
    def table(self) -> list[float]:
        return [getattr(self.config, key) for key in _KEYS]

    @property
    def measured(self) -> list[Quantity]:
        best = self.estimate.best
        return [best.r_ohm, best.x_ohm, best.charging_siemens]

    @property
    def distances(self) -> list[float]:
        return [found.value / own - 1 for found, own in zip(self.measured, self.table, strict=True)]

    @property
    def has_reactors(self) -> bool:
        return self.estimate.best.charging_siemens.value > self.estimate.best.b_siemens.value

    @property
    def per_km_values(self) -> list[Quantity]:
        """What was measured, as values per km times length."""
        nominal = (own_form(self.config, key, self.estimate, True).measured.value for key in _KEYS)
        return [q.shifted(value - q.value) for q, value in zip(self.measured, nominal, strict=True)]

    def misses(self, place: int) -> tuple[bool, bool]:
        """Whether the interval misses the table's value, and whether it does in both forms."""
        misses = self.table[place] not in self.measured[place]
        return misses, misses and self.table[place] not in self.per_km_values[place]


def tabled_lines(folder: Path, subfolders: Sequence[str]) -> list[TabledLine]:
    """Those with both ends, a sure row in the table, and an estimate."""
    files = {
        p.name.removesuffix(".gz").rpartition(".")[0]: p
        for s in subfolders
        for p in (folder / s).iterdir()
    }
    pairs = [(near, far) for near in sorted(files) if near < (far := _far_end(near)) in files]
    paths = [files[name] for pair in pairs for name in pair]
    batches = list(read_recordings(paths, RecordingOptions(), Drops()))
    found = []
    lines = list(_with_table([_line(near, far) for near, far in pairs], folder / "lines.csv"))
    for _ in range(2):  # again for those whose phases rotate A, C, B
        estimates = (line.estimate("egle", "both") for line in Survey(lines, batches).lines)
        found += (latest := list(map(TabledLine, lines, estimates)))
        lines = [_in_order_acb(line.config) for line in latest if _is_misordered(line.estimate)]
    return [line for line in found if math.isfinite(line.estimate.best.x_ohm.value)]


def _is_misordered(estimate: LineEstimate) -> bool:
    return any(finding.cause is Cause.PHASE_ORDER for finding in estimate.findings)


def _in_order_acb(line: LineConfig) -> LineConfig:
    table = {key: getattr(line, key) for key in _KEYS}
    return _line(line.name, _far_end(line.name), "acb").model_copy(update=table)


def _far_end(terminal: str) -> str:
    return re.sub(r"(?<=  )(.*) - (.*)(?= \w+$)", r"\2 - \1", terminal)


def _line(near: str, far: str, rotation: str = "abc") -> LineConfig:
    ends = {
        end: {
            "voltage": [f"{name}/V{p}" for p in "ABC"],
            "current": [f"{name}/I{p}" for p in "ABC"],
        }
        for end, name in (("from", near), ("to", far))
    }
    keys = {"name": near, "nominal_kv": int(near.split()[1]), "rotation": rotation}
    return LineConfig.model_validate(keys | ends)


def _with_table(lines: list[LineConfig], table: Path) -> Iterator[LineConfig]:
    model = read_model(table, Config.model_validate({"model": {"columns": COLUMNS}}).model)
    matches = match_lines([MeasuredLine(line) for line in lines], model.branches)
    for line in lines:
        if (match := matches.get(line.name)) and match.has_sure_values:
            yield line.model_copy(update=match.branch.parameters._asdict())


def _summarise(lines: list[TabledLine]) -> None:
    verdicts = [compare(line.config, line.estimate) for line in lines]
    for place, name in enumerate(("r", "x", "charging")):
        given = [line for line in lines if math.isfinite(line.distances[place])]
        counts = Counter(each[place].verdict for each in verdicts)
        print(f"  {name}:", ", ".join(f"{counts[v]} {v.name.lower()}" for v in Verdict))
        if not given:
            continue
        distance = np.median([abs(line.distances[place]) for line in given])
        face = np.nanmedian(
            [abs(n.estimate.fit.parameters[place] / n.table[place] - 1) for n in given]
        )
        width = np.median([line.measured[place].half_width / line.table[place] for line in given])
        misses = np.sum([line.misses(place) for line in given], axis=0)
        print(
            f"    median distance {distance:.1%} (at face value {face:.1%}), "
            f"half-width {width:.1%}; of {len(given)} intervals {misses[0]} miss, "
            f"and {misses[1]} also as per-km values"
        )


def _explain_charging(lines: list[TabledLine]) -> None:
    """An error in the instruments' ratios or in the table's base cancels in x times b."""
    lines = [n for n in lines if math.isfinite(n.distances[2]) and abs(n.distances[1]) < 0.1]
    groups = {
        "all": lines,
        "with reactors": [line for line in lines if line.has_reactors],
        "without": [line for line in lines if not line.has_reactors],
        "short": [line for line in lines if line.table[1] < _SHORT_X_OHM],
        "long": [line for line in lines if line.table[1] >= _SHORT_X_OHM],
    }
    print("Calibrated lines over the table, in medians, unless x is over 10 % off:")
    for name, group in groups.items():
        _, x, b = np.array([line.distances for line in group]).T
        product = (1 + x) * (1 + b) - 1
        per_km = np.median(
            [[q.value for q in n.per_km_values] / np.array(n.table) - 1 for n in group], 0
        )
        print(
            f"  {name}: x {np.median(x):+.1%} and charging {np.median(b):+.1%}, which correlate by "
            f"{np.corrcoef(x, b)[0, 1]:.2f}; as per-km values {per_km[1]:+.1%} and {per_km[2]:+.1%}"
            f"\n    their product {np.median(product):+.1%} ± {product.std():.1%}, "
            f"high on {sum(product > 0)} of {len(x)}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    folder, calibrated = parser.parse_args().folder, {}
    for title, subfolders in RECORDINGS.items():
        lines = tabled_lines(folder, subfolders)
        print(f"{title}: {len(lines)} lines. Off the table in r, x and charging, with verdicts:")
        for line in lines:
            verdicts = (each.verdict.name.lower() for each in compare(line.config, line.estimate))
            print(f"  {line.config.name:46}", *(f"{d:+7.1%}" for d in line.distances), *verdicts)
        _summarise(lines)
        calibrated = {n.config.name: n for n in lines if n.estimate.best.calibrated} | calibrated
    _explain_charging(list(calibrated.values()))


if __name__ == "__main__":
    main()
