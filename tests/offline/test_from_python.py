"""Recordings are estimated, replayed and inspected without the command line."""

from contextlib import contextmanager

import pytest

from tlpe_adapters.recordings import write_plain_csv
from tlpe_stream.config import Config
from tlpe_stream.offline.estimating import estimate_recordings
from tlpe_stream.offline.inspection import inspect_recordings
from tlpe_stream.offline.replaying import Replay
from tlpe_stream.simulation import Fleet, Scenario

SCENARIO = Scenario(rate_fps=10)
X_OHM = pytest.approx(SCENARIO.line.x_ohm, rel=0.03)


@pytest.fixture
def paths(tmp_path, capsys):
    write_plain_csv(tmp_path / "north.csv", Fleet([SCENARIO]).take(40))
    yield [tmp_path / "north.csv"]
    assert capsys.readouterr() == ("", "")


def test_an_estimate_reports_its_progress(paths):
    stages, sizes = [], []

    @contextmanager
    def progress(stage):
        stages.append(stage)
        yield lambda done, total: sizes.append(done)

    (view,) = estimate_recordings(paths, Config(), progress).views
    assert (view.config.name, view.estimate.best.x_ohm.value) == ("north", X_OHM)
    assert (stages, sizes[-1]) == (["Opening", "Reading", "Fitting"], paths[0].stat().st_size)


def test_a_replay_ends_with_its_last_estimate(paths):
    replay = Replay(paths, Config())
    *_, last = replay
    assert [view.report for view in replay.results.views] == [last]
    assert last.estimate.best.x_ohm.value == X_OHM


def test_an_inspection_finds_the_line(paths):
    inspection = inspect_recordings(paths, Config())
    assert (inspection.streams[0].frames, len(inspection.pairing.lines)) == (400, 1)
