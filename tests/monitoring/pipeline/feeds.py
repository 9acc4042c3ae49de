"""A known line as PMUs would send it, and a pipeline to send it to."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_adapters.c37118 import Decoder, WireFormat, encode_config, encode_data
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.survey import Survey

R_OHM, X_OHM, B_SIEMENS = 3.0, 36.0, 900e-6
START_S = 1_700_000_000
SECOND_NS = 10**9
ENDS = {
    "from": {"voltage": "NORTH/V", "current": "NORTH/I"},
    "to": {"voltage": "SOUTH/V", "current": "SOUTH/I"},
}
_CHANNELS = (Channel("V", "voltage"), Channel("I", "current"))
NORTH, SOUTH = Station("NORTH", 11, _CHANNELS), Station("SOUTH", 12, _CHANNELS)


def true_phasors(elapsed_s, x_ohm=X_OHM):
    """(n, 4). The frequency is 10 to 30 mHz off, so that a frame's misalignment shows in x."""
    turn = np.exp(2j * np.pi * (0.02 * elapsed_s + 0.1 * np.sin(elapsed_s / 10)))
    v_from = 200e3 * turn
    v_to = 198e3 * turn * np.exp(-1j * (0.1 + 0.01 * np.sin(elapsed_s / 40)))
    series = (v_from - v_to) / complex(R_OHM, x_ohm)
    shunt = 0.5j * B_SIEMENS
    return np.column_stack([v_from, series + shunt * v_from, v_to, shunt * v_to - series])


def line_feed(seconds, rate_fps=30.0, seed=0, x_ohm=X_OHM, start_s=START_S):
    """Both ends in one stream."""
    elapsed_s = np.arange(round(seconds * rate_fps)) / rate_fps
    phasors = true_phasors(elapsed_s, x_ohm)
    noise = np.random.default_rng(seed).normal(size=(*phasors.shape, 2)) @ [1, 1j]
    return Batch(
        Layout(1, rate_fps, (NORTH, SOUTH)),
        start_s * SECOND_NS + np.round(elapsed_s * 1e9).astype(np.int64),
        phasors * (1 + noise * [1e-4, 5e-4, 1e-4, 5e-4]),
        np.zeros((len(elapsed_s), 2), np.uint16),
        np.zeros(len(elapsed_s), np.uint8),
    )


def one_end(feed, place):
    station = feed.layout.stations[place]
    return Batch(
        Layout(station.idcode, feed.layout.rate_fps, (station,)),
        feed.time_ns.copy(),
        feed.phasors[:, 2 * place : 2 * place + 2].copy(),
        feed.stat[:, place : place + 1].copy(),
        feed.time_quality.copy(),
    )


def two_ends(seconds, **options):
    feed = line_feed(seconds, **options)
    return one_end(feed, 0), one_end(feed, 1)


def stepped(feed, at_s, step_s, until_s=np.inf):
    """The same frames, with the clock off by `step_s` from `at_s` on."""
    elapsed_s = np.arange(len(feed)) / feed.layout.rate_fps
    is_off = (elapsed_s >= at_s) & (elapsed_s < until_s)
    return replace(feed, time_ns=feed.time_ns + is_off * round(step_s * 1e9))


def over_the_wire(feed, **wire):
    wire = WireFormat(**wire)
    frames = encode_config(feed.layout, wire) + encode_data(feed, wire)
    (decoded,) = Decoder(Counter()).feed(frames, final=True)
    return decoded


def interleaved(*feeds, pieces=100, delays=None):
    """Each feed cut into as many pieces, sent in turn. `delays` holds feeds back by some pieces."""
    turns = [
        (piece + delay, place, feed[frames])
        for place, (feed, delay) in enumerate(zip(feeds, delays or [0] * len(feeds), strict=True))
        for piece, frames in enumerate(np.array_split(np.arange(len(feed)), pieces))
    ]
    return [batch for *_, batch in sorted(turns, key=lambda turn: turn[:2])]


def configured(*lines, **estimator):
    lines = lines or [{}]
    tables = [{"name": "north-1", **ENDS, "accuracy_class": 0, **line} for line in lines]
    sources = [{"name": name, "url": "zmq+tcp://127.0.0.1:5556"} for name in ("pdc", "spare")]
    return Config.model_validate({"lines": tables, "sources": sources, "estimator": estimator})


def surveyed(batches, **line):
    """The line's survey, for the alignment alone."""
    (result,) = Survey(configured(line).lines, batches).lines
    return result


@dataclass
class Bench:
    """Drives a pipeline as the daemon does, and keeps what comes out."""

    config: Config = None

    def __post_init__(self):
        self.pipeline = Pipeline(self.config or configured())
        self.reports, self.alerts, self.errors = [], [], []

    @property
    def line(self):
        return self.pipeline.lines["north-1"]

    def send(self, *batches, source="pdc"):
        for batch in batches:
            self.pipeline.ingest(source, batch)
            self.run_refits()
        return self

    def run_refits(self):
        for refit in self.pipeline.due_refits():
            outcome = refit.run()
            self.alerts += self.pipeline.complete(refit, outcome)
            self.reports += filter(None, [outcome.report])
            self.errors += filter(None, [outcome.error])
        return self

    def wait(self, from_s, to_s):
        for now_s in range(from_s, to_s + 1):
            self.pipeline.tick(now_s, START_S + now_s)
            self.run_refits()
        return self

    def finish(self):
        self.pipeline.finish()
        return self.run_refits()

    def summary(self):
        return [
            (report.time_s, report.estimate.samples, report.estimate.fit.parameters)
            for report in self.reports
        ]

    def alert_states(self):
        return [(str(alert.kind), alert.state) for alert in self.alerts]

    def assert_all_right(self):
        """One frame of misalignment would move x by 2 to 6 %."""
        assert self.reports
        assert not self.errors
        for report in self.reports:
            fit = report.estimate.fit
            assert fit.status == "ok", (report.time_s, fit.reason)
            assert abs(fit.x_ohm.value / X_OHM - 1) < 1e-3, report.time_s
            assert abs(fit.b_siemens.value / B_SIEMENS - 1) < 2e-3, report.time_s
        assert {str(alert.kind) for alert in self.alerts} <= {"data_loss"}
        return self
