import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from tlpe_stream.config import BusConfig, Config, LineConfig
from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.results import FitResult, FitStatus, Impedance, Mixture, Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.alerts import AlertEvent, Brief, Size
from tlpe_stream.monitoring.alerts.incidents import Incident
from tlpe_stream.monitoring.detectors.bus.report import BusReport
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.instruments.network import Gain, NetworkResult
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.operation import Mode, OperatingState
from tlpe_stream.monitoring.registry import instruments_of
from tlpe_stream.monitoring.report import Drift, LineEstimate, LineReport, Shift
from tlpe_stream.service.metrics import Exposition
from tlpe_stream.service.routes import ROUTES
from tlpe_stream.service.status import LineStatus, SourceStatus, Status
from tools.daemon_process import Scrape

GOLDEN = Path(__file__).parent / "fixtures" / "metrics.txt"
MANUAL = Path(__file__).parents[2] / "docs" / "metrics.md"
HOSTILE = 'a"b\\c\n<b>{}'

around = Quantity.around
MIXTURES = {
    "current_in_phase": Mixture((0.25, 0.75), (-1.5, 0.5), (0.4, 0.6)),
    "voltage_in_phase": Mixture((1.0,), (0.0,), (40.0,)),
}
FIT = FitResult(
    *(around(11.5, 0.01), around(116.0, 0.02), around(881e-6, 1e-7)),
    *(FitStatus.OK, "", "egle", 18_000),
    mixtures=MIXTURES,
    channel_noise={"v_from": 30.0, "i_from": 0.4, "v_to": 35.0, "i_to": 0.5},
)
BEST = BestEstimate(
    *(around(10.75, 0.25), around(117.5, 0.5), around(879e-6, 2e-6)),
    Mismatch(around(1.002, 1e-4), around(0.09, 0.01)),
    Mismatch(around(0.999, 1e-4), around(-0.18, 0.01)),
    calibrated=True,
    charging_siemens=around(1760e-6, 4e-5),
    corona_w=around(2e5, 5e4),
)
ZERO = ZeroSequence(
    *(around(95, 8), around(340, 9), around(600e-6, 1e-4), around(0.68, 0.03), around(-15, 2)),
    mutual={"south": Impedance(around(80, 10), around(210, 20))},
    earth_faults=3,
)
MUTUAL = {"south": Impedance(around(0.25, 0.5), around(5.5, 1))}
ESTIMATE = LineEstimate(
    "north", 18_000, FIT, BEST, around(42, 6), (), 199e3, zero_sequence=ZERO, mutual=MUTUAL
)
ESTIMATE = replace(ESTIMATE, operation=OperatingState(Mode.ONE_END, "to", 50.0, 0.0, 12.5))
DRIFT = Drift(
    1.0,
    MIXTURES,
    {"i_to": 1.5},
    {"voltage": Shift(1.002, 0.09)},
    dict.fromkeys(MIXTURES, 0.0),
    np.where(np.arange(12).reshape(3, 4) == 7, 2.5, np.nan),
)
HEALTHY = LineStatus(
    LineConfig(
        name="north",
        r_ohm=10.7,
        x_ohm=117.4,
        b_siemens=879e-6,
        r0_ohm=90,
        x0_ohm=350,
        b0_siemens=6e-4,
    ),
    "ok",
    LineReport(600.0, ESTIMATE, DRIFT),
    [
        AlertEvent(
            590.0, "north", "firing", AlertKind.GAIN_SHIFT, "voltage", "to", "", "b", "SOUTH/VB"
        )
    ],
    {"duplicate": 3},
    fit_seconds=0.003,
    fit_errors=0,
    last_estimate_unix_s=1_800_000_000.5,
)
SILENT = replace(
    HEALTHY,
    config=LineConfig(name=HOSTILE),
    state="no_data",
    report=None,
    alerts=[AlertEvent(590.0, HOSTILE, "firing", AlertKind.DATA_LOSS, None, None, "")],
    drops={},
)
SOUTH = BusConfig(name=HOSTILE, voltages=[["SOUTH/VA", "SOUTH/VB", "SOUTH/VC"]])
(KEY,) = TRANSFORMERS = instruments_of(Config(buses=[SOUTH]))
SIZES = Size("ratio", "ratio", 0.002), Size("angle", "radians", 1e-3), Size("lead", "seconds", 90)
OF_BUS = replace(HEALTHY.alerts[0], bus=HOSTILE, brief=Brief("A step", "Check it.", SIZES, 0.002))
INSTRUMENTS = InstrumentsReport(
    TRANSFORMERS,
    NetworkResult(600.0, {(KEY, "b"): Gain(0.003 - 0.001j, 2e-4 + 3e-4j)}, {}, {"north"}),
    [BusReport(SOUTH, [KEY], ["compared"], [], [(0,)], {(0, "b"): 0.002 + 1e-4j}, 0.003)],
    [OF_BUS],
    [Incident([TRANSFORMERS[KEY]], {KEY}, HOSTILE, [OF_BUS, *HEALTHY.alerts])],
    [(HEALTHY.config, HEALTHY.alerts[0])],
)
STATUS = Status(
    [HEALTHY, SILENT],
    [SourceStatus("pdc", "zmq+tcp://127.0.0.1:5556", True, 18_000, {"corrupt": 2}, 0.0)],
    shard="0/1",
    refits=60,
    skipped_refits=1,
    waiting_refits=0,
    refit_interval_s=10.0,
    target_interval_s=10.0,
    store_problem=None,
    store_errors=0,
    configured_lines=2,
    reload_problem="no such file",
    instruments=INSTRUMENTS,
    solve_seconds=0.25,
)


def steady_text():
    rows = Exposition().of(STATUS).decode().splitlines(keepends=True)
    text = "".join(row for row in rows if not re.match(r"(# \w+ )?process_", row))
    return re.sub(r'version="[^"]*"', 'version=""', text)


def test_the_exposition_equals_the_golden_file():
    """Users alert on these names. After an addition, run with TLPE_RENEW_GOLDEN=1."""
    if os.environ.get("TLPE_RENEW_GOLDEN"):
        GOLDEN.write_text(steady_text())
    assert steady_text() == GOLDEN.read_text()


def test_promtool_finds_nothing(program):
    command = [program("promtool"), "check", "metrics"]
    checked = subprocess.run(command, input=Exposition().of(STATUS), capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")


def test_a_hostile_name_reads_back_unchanged():
    states = Scrape(steady_text()).by_line("tlpe_line_state")
    assert set(states) == {"north", HOSTILE}


def test_the_manual_lists_every_metric_with_its_labels():
    exported = {}
    for sample in Scrape(steady_text()).samples:
        exported.setdefault(sample.name, set()).update(sample.labels.keys() - {"line"})
    rows = re.findall(r"^\| (`tlpe_[^|]*)\|([^|]*)\|", MANUAL.read_text(), re.MULTILINE)
    cells = [[re.findall(r"`(\w+)`", cell) for cell in row] for row in rows]
    assert {name: set(labels) for names, labels in cells for name in names} == exported
    assert set(re.findall(r"^# TYPE (\w+)", steady_text(), re.MULTILINE)) == set(exported)


def test_the_manual_lists_every_route():
    for route in ROUTES:
        assert f"`{route.method} {re.sub(r'{.*}', 'NAME', route.path)}`" in MANUAL.read_text()


def test_a_later_scrape_shows_nothing_of_an_earlier_one():
    warmer = replace(ESTIMATE, best=replace(BEST, r_ohm=around(11.25, 0.25)), temperature=None)
    solved = NetworkResult(900.0, {(KEY, "b"): Gain(0.004j, 2e-4 + 3e-4j)})
    (renamed,) = others = instruments_of(Config(buses=[SOUTH.model_copy(update={"name": "new"})]))
    statuses = [
        STATUS,
        replace(STATUS, lines=[replace(HEALTHY, report=LineReport(610.0, warmer, DRIFT)), SILENT]),
        replace(STATUS, lines=[replace(HEALTHY, state="no_data", report=None)]),
        replace(STATUS, instruments=replace(INSTRUMENTS, network=solved)),
        replace(STATUS, instruments=InstrumentsReport(others, solved)),
        replace(STATUS, lines=[], instruments=InstrumentsReport()),
        STATUS,
    ]
    assert renamed == KEY

    def own_rows(exposition, status):
        return [row for row in exposition.of(status).splitlines() if row.startswith(b"tlpe_")]

    kept = Exposition()
    scrapes = [own_rows(kept, status) for status in statuses]
    assert scrapes == [own_rows(Exposition(), status) for status in statuses]
    assert len(set(map(tuple, scrapes))) == len(statuses) - 1


def test_text_written_ahead_spares_a_scrape_work_and_never_changes_it(monkeypatch):
    def scrape(exposition, line):
        rows = exposition.of(replace(STATUS, lines=[line])).splitlines()
        return [row for row in rows if row.startswith(b"tlpe_line")]

    later = replace(HEALTHY, report=replace(HEALTHY.report, estimate=replace(ESTIMATE, samples=7)))
    exposition, expected = Exposition(), scrape(Exposition(), later)
    first = scrape(exposition, HEALTHY)
    exposition.prepare([later])
    assert scrape(exposition, HEALTHY) == first != expected

    exposition.prepare([later])
    monkeypatch.delattr("tlpe_stream.service.metrics.line_metric._texts")
    assert scrape(exposition, later) == expected
