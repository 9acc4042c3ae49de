"""A simulated line's true phasors, measured in plain NumPy as its substations are wired."""

import numpy as np

from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import NO_NOISE, TOWER_LINES, Scenario, SimulatedLine

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None]


class Yard:
    """`v_from` and the other three are the truth. `readings` are what stations N and S send."""

    def __init__(self, seconds, rate_fps=5, seed=0, **scenario):
        scenario = {"line": TOWER_LINES["flat-345"], "three_phase": True} | scenario
        self.line = SimulatedLine(
            Scenario(seed=seed, rate_fps=rate_fps, noise=NO_NOISE, accuracy_class=0, **scenario)
        )
        samples = self.line.take(seconds)
        self.time_s, self.rate_fps = samples.time_s, rate_fps
        truth = samples.phasors[None] if samples.phases is None else samples.phases
        self.v_from, self.i_from, self.v_to, self.i_to = truth.swapaxes(0, 1).astype(complex)
        self.random = np.random.default_rng(seed)
        self.readings = {}

    def during(self, start_s, stop_s=np.inf):
        return (start_s <= self.time_s) & (self.time_s < stop_s)

    def with_errors(self, truth):
        """Through VTs or CTs of class 0.3."""
        return truth * np.exp(self.random.uniform(-3e-3, 3e-3, (len(truth), 1, 2)) @ [1, 1j])

    def send(self, name, phasors, letters="ABC"):
        """Adds a PMU's noise. Gives the channel as a configuration lists it."""
        names = [name + letter for letter in letters] if len(phasors) == 3 else [name]
        noise = self.random.normal(0, 1e-4, (*phasors.shape, 2)) @ [1, 1j]
        self.readings.update(zip(names, phasors * (1 + noise), strict=True))
        return names

    def measure(self, name, truth):
        return self.send(name, self.with_errors(truth))

    def in_delta(self, name, secondary, angle_deg=-30):
        names = self.send(name, secondary - np.roll(secondary, -1, axis=0), ("AB", "BC", "CA"))
        return {"channel": names, "line_to_line": True, "angle_deg": angle_deg}

    def batch(self, *stations):
        names = sorted(self.readings, key=lambda name: name.partition("/")[0])
        names = [name for name in names if not stations or name.partition("/")[0] in stations]
        channels = {}
        for station, channel in (name.split("/") for name in names):
            kind = "voltage" if channel[0] in "VU" else "current"
            channels.setdefault(station, []).append(Channel(channel, kind))
        layout = [Station(s, n, tuple(own)) for n, (s, own) in enumerate(channels.items(), 1)]
        return Batch(
            Layout(1, self.rate_fps, tuple(layout)),
            np.rint(self.time_s * 1e9).astype(np.int64),
            np.column_stack([self.readings[name] for name in names]),
            np.zeros((len(self.time_s), len(layout)), np.uint16),
            np.zeros(len(self.time_s), np.uint8),
        )

    def alerts(self, line=None, bus=None, batches=None, **estimator):
        """Replays it all. Keeps the `config`, the `pipeline` and its `reports`."""
        tables = {
            key: [{"name": "one", **table}]
            for key, table in [("lines", line), ("buses", bus)]
            if table
        }
        self.config = Config.model_validate({**tables, "estimator": {"baseline": 60, **estimator}})
        self.pipeline = Pipeline(self.config, may_skip=False)
        results = list(replay(self.pipeline, batches or [self.batch()]))
        assert not any(monitor.fit_errors for monitor in self.pipeline.lines.values())
        assert not any(monitor.errors for monitor in self.pipeline.instruments.buses.values())
        self.reports = [result for result in results if not isinstance(result, AlertEvent)]
        return [result for result in results if isinstance(result, AlertEvent)]
