"""Whatever befalls the feeds, in whatever order, the pipeline neither fails nor stays down."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.pipeline.feeds import (
    SECOND_NS,
    START_S,
    Bench,
    configured,
    line_feed,
    one_end,
)
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.report import LineReport

FEEDS = {rate_fps: line_feed(100, rate_fps) for rate_fps in (1.0, 25.0, 30.0, 60.0)}


def check_window(analysis, time_s, window, fresh):
    """Stands in for the fit, and sees that what it would get is sound."""
    assert (np.diff(window.time_s) > 0).all()
    assert window.time_s[-1] <= time_s < window.time_s[0] + analysis.estimator.window_s
    assert np.isfinite(window.phasors).all()
    return LineReport(time_s, None)


def wild_batch(random, elapsed_s):
    feed = FEEDS[random.choice(list(FEEDS), p=[0.05, 0.05, 0.85, 0.05])]
    rate_fps, shape = feed.layout.rate_fps, random.integers(3)
    start = int(elapsed_s % 90 * rate_fps)
    batch = feed[np.arange(start, start + int(random.choice([0, 1, 3, 10]) * rate_fps))]
    batch = one_end(batch, shape) if shape < 2 else batch
    reach_ns = random.choice([0, 0.01, 1, 100, 1e8], p=[0.6, 0.1, 0.1, 0.1, 0.1]) * SECOND_NS
    errors_ns = random.uniform(-reach_ns, reach_ns, random.choice([1, len(batch)]))
    batch.phasors[random.random(len(batch)) < 0.05] *= random.choice([0, np.nan, 1e-4, 1e30])
    return replace(batch, time_ns=batch.time_ns + errors_ns.astype(np.int64))


@pytest.mark.parametrize("seed", range(12))
def test_after_any_sequence_of_faults_a_sound_feed_gives_estimates_again(seed, monkeypatch):
    monkeypatch.setattr(LineAnalysis, "update", check_window)
    random, bench = np.random.default_rng(seed), Bench()
    for step in range(200):
        bench.pipeline.ingest(random.choice(["pdc", "spare"]), wild_batch(random, step))
        if random.random() < 0.5:
            bench.wait(step, step)
        if random.random() < 0.02:
            others = [{"name": "other"}] * random.integers(2)
            bench.pipeline.reconfigure(configured(*others, {}, window=random.uniform(20, 900)))

    sound = FEEDS[30.0]
    for second in range(100):
        frames = sound[30 * second : 30 * second + 30]
        bench.send(replace(frames, time_ns=frames.time_ns + 500 * SECOND_NS))
        bench.wait(200 + second, 200 + second)

    assert bench.errors == []
    assert not bench.line.stale
    assert bench.line.report.time_s == pytest.approx(START_S + 600, abs=20)
