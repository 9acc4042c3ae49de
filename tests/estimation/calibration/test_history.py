import pickle

import numpy as np

from tlpe_stream.estimation.block_rows import TIME
from tlpe_stream.estimation.blocks import summarise
from tlpe_stream.estimation.calibration.history import History, Rows
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation import Scenario, SimulatedLine


def test_rows_that_are_added_in_place_leave_the_earlier_ones_as_they_were(monkeypatch):
    monkeypatch.setattr("tlpe_stream.estimation.calibration.history.MAX_STEADY_ROWS", 150)
    simulated = SimulatedLine(Scenario(rate_fps=1)).take(400 * 60)
    samples = Samples(60.0 * 10**6 + np.arange(400 * 60.0), simulated.phasors)
    history, minutes, taken = History(), [], []
    for minute in range(400):
        block = summarise(samples[60 * minute :][:10], None)
        minutes.append(block._replace(swing=0.0, parts=block.parts[:2]))
        history.add(minutes[-1])
        if minute == 200:
            history.remove(minutes[180].time_s + 1, minutes[190].time_s)
            del minutes[180:190]
        if minute == 260:
            history = pickle.loads(pickle.dumps(history))
        rows = history.between(end_s=minutes[-1].time_s - 120)
        taken.append((rows, rows.stored()))

    assert all(np.array_equal(rows.stored(), then) for rows, then in taken)
    expected = [Rows.of_block(block).merged().stored() for block in minutes[-153:-3]]
    assert np.array_equal(taken[-1][1], np.concatenate(expected))


def test_an_old_swing_outlasts_the_steady_rows_around_it(monkeypatch):
    monkeypatch.setattr("tlpe_stream.estimation.calibration.history.MAX_STEADY_ROWS", 20)
    block = summarise(
        Samples(np.arange(300) / 30, SimulatedLine(Scenario()).take(10).phasors), None
    )
    stored = np.repeat(Rows.of_block(block).merged().stored(), 10, axis=0)
    stored[:, 0], stored[4, 3] = 60.0 * np.arange(10), 0.05
    history = History()
    history.restore(stored)
    for minute in range(10, 50):
        parts = block.parts[:2] + 60.0 * minute * (np.arange(TIME + 1) == TIME)
        history.add(block._replace(time_s=60.0 * minute, swing=0.0, parts=parts))

    assert (history.time_s // 60).tolist() == [4, *range(27, 50)]
