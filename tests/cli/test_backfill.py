"""`tlpe backfill`, and the live data that follow it."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from tlpe_adapters.recordings import write_plain_csv
from tlpe_stream.config import load_config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.offline.backfilling import backfill
from tlpe_stream.service.store import lines
from tlpe_stream.service.store.offline import claimed
from tlpe_stream.simulation import TOWER_LINES, Scenario, SimulatedLine, events, line_batch
from tools.studies.backfill import CASES, later_life, resumed, twin_of
from tools.studies.real_lines import positive_sequence

DAY_S = 86_400
STATE = Path("state")
OPTIONS = ("-c", "tlpe.toml", "--state-dir", STATE)


@pytest.fixture
def config(tlpe):
    Path("tlpe.toml").write_text('[[lines]]\nname = "line"\n')
    return load_config(Path("tlpe.toml"))


@cache
def past(day, *more):
    """A load that steps by half, and then an earth fault beyond the line."""
    happenings = (events.LoadStep(13, 1.5), events.EarthFault(24), *more)
    scenario = Scenario(TOWER_LINES["flat-345"], 1, 60, events=happenings, three_phase=True)
    return line_batch(SimulatedLine(replace(scenario, start_s=1.7e9 + day * DAY_S)).take(40), 60)


def written(*batches, name="past.csv"):
    write_plain_csv(Path(name), batches)
    return name


def stored():
    with closing(sqlite3.connect(STATE / "tlpe.sqlite")) as connection:
        return list(connection.iterdump())


def test_it_says_what_was_gained_and_a_second_run_changes_nothing(tlpe, config):
    said = tlpe("backfill", written(past(0)), *OPTIONS)
    assert said.startswith("line: calibrated (voltage mismatch ±")
    assert "1 earth fault." in said
    before = stored()
    said = tlpe("backfill", written(past(0)[600:], name="a part.csv"), *OPTIONS)
    assert said == "line: nothing new.\n  30 s had been seen already.\n"
    assert stored() == before


def test_an_interrupted_run_keeps_what_it_had_and_the_next_adds_the_rest(tlpe, config, monkeypatch):
    path, saved, save = Path(written(past(0), past(9))), [], lines.save

    def save_until_interrupted(*arguments):
        saved.append(save(*arguments))
        if len(saved) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(lines, "save", save_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        backfill([path], config, STATE)
    (gain,) = backfill([path], config, STATE)
    assert gain.seen_s == pytest.approx(40, abs=1)
    assert [(each.is_added, each.earth_faults) for each in gain.outcomes] == [(True, 1)]


def test_an_older_recording_by_another_vt_is_left_out(tlpe, config):
    tlpe("backfill", written(past(0)), *OPTIONS)
    before = stored()
    said = tlpe("backfill", written(past(-90, events.GainStep(0, "v_to", 1.02))), *OPTIONS)
    assert "left out. Against the store, the to end's VT reads" in said
    assert stored() == before


def test_a_store_that_is_in_use_is_refused(tlpe, config):
    with claimed(STATE, {}):
        assert "in use by another daemon" in tlpe("backfill", written(past(0)), *OPTIONS, status=2)


@pytest.mark.parametrize(("case", "alerts"), [("unchanged", 0), ("VT 1 %", 1)])
def test_a_real_disturbance_calibrates_the_first_estimate_until_a_vt_changes(
    config, third_party_data, case, alerts
):
    name = "LT 500  BATEIAS - IBIUNA C1"
    batches = list(positive_sequence(third_party_data / "ons" / "2022", name))
    backfill([Path(written(*batches))], config, STATE)
    line = later_life(twin_of(batches), 1.0, CASES[case], seed=1)
    live = line_batch(line.take(130), line.scenario.rate_fps)
    found = list(replay(resumed(config, STATE), [live]))
    bests = [each.estimate.best for each in found if isinstance(each, LineReport)]
    assert bests[0].calibrated or alerts
    for key in ("r_ohm", "x_ohm", "b_siemens"):
        assert all(getattr(line.truth(), key) in getattr(best, key) for best in bests)
    assert sum(isinstance(each, AlertEvent) for each in found) == alerts
