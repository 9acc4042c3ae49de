"""A new quantity needs a field in the record that computes it and a row in the table, no more."""

import asyncio
import csv
import io
import re
import resource
import shutil
import signal
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from rich.console import Console

from tests.service.test_metrics import STATUS
from tests.service.test_pages import NOW_S, line_in, words_in
from tlpe_adapters.batch import Drops
from tlpe_stream.config import Config
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.service.metrics import Exposition
from tlpe_stream.service.pages import line_page
from tlpe_stream.service.saving import past_estimate
from tlpe_stream.service.store.file import open_or_create
from tlpe_stream.service.store.history import PastEstimate, export_csv
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.views.csv_form import write_csv
from tlpe_stream.views.json_form import line_json
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.quantities import QUANTITIES, Form, Published, Unit
from tlpe_stream.views.terminal import line_summary
from tools.daemon_process import Scrape

STORES = Path(__file__).parents[1] / "service" / "store"


@dataclass(frozen=True)
class Extended(BestEstimate):
    extra_mvar: Quantity = UNKNOWN
    banks: int = 0


MVAR = Unit("Mvar", "Mvar", to_metric=1e6)
ROWS = [
    Published("extra_mvar", "best.extra_mvar", "extra_vars", "Made up.", MVAR, "Extra"),
    Published("banks", "best.banks", "banks", "A count.", title="Banks", forms=Form.NUMBER),
]
CELLS = {"extra_mvar": 40.5, "extra_low_mvar": 38.5, "extra_high_mvar": 42.5, "banks": 2}


@pytest.fixture
def line():
    status = line_in("ok")
    estimate = status.report.estimate
    best = Extended(**vars(estimate.best), extra_mvar=Quantity.around(40.5, 2), banks=2)
    QUANTITIES.extend(ROWS)
    yield replace(status, report=replace(status.report, estimate=replace(estimate, best=best)))
    del QUANTITIES[-len(ROWS) :]


def last_cells(output):
    *_, row = csv.DictReader(output.getvalue().splitlines())
    return [(column, float(cell)) for column, cell in list(row.items())[-len(CELLS) :]]


def test_it_is_in_the_json_and_after_the_released_columns_of_the_csv(line):
    document, output = line_json(line.report.estimate), io.StringIO()
    write_csv([LineView(line.config, "ok", line.report, (), Drops())], output)

    assert document["extra_mvar"] == {"value": 40.5, "low": 38.5, "high": 42.5}
    assert document["banks"] == 2
    assert last_cells(output) == list(CELLS.items())


def test_it_is_in_the_metrics_in_base_units(line):
    scrape = Scrape(Exposition().of(replace(STATUS, lines=[line])).decode())

    assert scrape.by_line("tlpe_line_extra_vars") == {"ok": 40.5e6}
    assert scrape.by_line("tlpe_line_extra_bound_vars", bound="low") == {"ok": 38.5e6}
    assert scrape.by_line("tlpe_line_banks") == {"ok": 2}


def test_it_is_in_the_terminal_and_on_the_page_with_its_trend(line):
    console = Console(file=io.StringIO(), width=100)
    console.print(line_summary(line.config, line.report.estimate, Drops()))
    past = [past_estimate(replace(line.report, time_s=NOW_S - age_s)) for age_s in (120, 60)]
    page = line_page(line, past, [], "day")

    assert "Extra: 40.5 ± 2.0 Mvar.\nBanks: 2.\n" in console.file.getvalue()
    assert "Extra 40.5 ± 2.0 Mvar Made up." in words_in(page)
    assert re.search(r'Extra over time.*?class="band" d="([^"]*)', page, re.S)[1].count(",") == 6


@contextmanager
def no_room():
    """No file can be written to, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(("fixture", "rows"), [("format_1", 120), ("format_2", 13)])
def test_a_released_store_takes_it_and_opens_on_a_full_disk(line, tmp_path, fixture, rows):
    shutil.copy(STORES / fixture / "tlpe.sqlite", tmp_path)
    (config,) = Config(**tomllib.loads((STORES / fixture / "lines.toml").read_text())).lines
    name, output = config.name, io.StringIO()

    open_or_create(tmp_path).close()  # the step from format 1 to 2 does need room

    async def run():
        store = Store(tmp_path, 14)
        with no_room():
            assert name in await store.follow({name: config.fingerprint})
            before = await store.history(name, PastEstimate)
            store.record(name, past_estimate(line.report))
            await store.flush()
        assert store.problem
        await store.flush()
        after = await store.history(name, PastEstimate)
        await store.close()
        return before, after

    before, after = asyncio.run(run())
    export_csv(tmp_path, [name], PastEstimate, output)

    assert len(before) == rows and before[-1].x_ohm and before[-1].extra_mvar is None
    assert after[:-1] == before
    assert last_cells(output) == list(CELLS.items())
