"""One bus in plain NumPy, so that the watch is not tested on the simulator's assumptions alone."""

import numpy as np

from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay

TURN = np.exp(-2j * np.pi / 3)


class Substation:
    """`readings` may be spoilt at will. Stations are S0, S1..., each with a PMU of its own."""

    def __init__(self, voltages=3, seconds=400, rate_fps=10.0, phases=False, currents=False):
        self.rate_fps, self._random = rate_fps, np.random.default_rng(voltages)
        self.time_s = np.arange(round(seconds * rate_fps)) / rate_fps
        self.load = 1 + 0.2 * np.sin(self.time_s / 70) + 0.05 * np.sin(self.time_s / 11)
        bus = 2e5 * (1 - 0.002 * self.load) * np.exp(0.06j * self.time_s)
        letters = ["A", "B", "C"] if phases else [""]
        names = [[f"S{k}/V{letter}" for letter in letters] for k in range(voltages)]
        self.readings = {
            name: self._measured(bus * TURN**place)
            for own in names
            for place, name in enumerate(own)
        }
        self.table = {"name": "north", "voltages": names}
        if currents:
            flows = [500 * self.load, -(200 + 50j) - 30 * np.cos(self.time_s / 40)]
            for k, flow in enumerate([*flows, -sum(flows)]):
                self.readings[f"S{k}/I"] = self._measured(flow * bus / abs(bus))
            self.table["currents"] = ["S0/I", "S1/I", "S2/I"]

    def _measured(self, truth):
        noise = self._random.standard_normal((len(truth), 2)) @ [3e-5, 3e-5j]
        return truth * np.exp(self._random.uniform(-3e-3, 3e-3, 2) @ [1, 1j] + noise)

    def spoil(self, names, factor, start_s, stop_s=np.inf):
        is_during = (start_s <= self.time_s) & (self.time_s < stop_s)
        for name in names.split():
            self.readings[name] = self.readings[name] * np.where(is_during, factor, 1)
        return self

    def batch(self, start_s=0.0, stop_s=np.inf):
        names = sorted(self.readings)
        channels = {}
        for station, channel in (name.split("/") for name in names):
            kind = "voltage" if channel[0] == "V" else "current"
            channels.setdefault(station, []).append(Channel(channel, kind))
        stations = tuple(Station(s, n, tuple(own)) for n, (s, own) in enumerate(channels.items()))
        frames = len(self.time_s)
        whole = Batch(
            Layout(1, self.rate_fps, stations),
            np.rint(self.time_s * 1e9).astype(np.int64),
            np.column_stack([self.readings[name] for name in names]),
            np.zeros((frames, len(stations)), np.uint16),
            np.zeros(frames, np.uint8),
        )
        return whole[slice(*np.searchsorted(self.time_s, [start_s, stop_s]))]

    def pipeline(self):
        return Pipeline(Config(buses=[self.table], estimator={"baseline": 60}), may_skip=False)

    def alerts(self):
        pipeline = self.pipeline()
        alerts = list(replay(pipeline, [self.batch()]))
        self.findings = pipeline.instruments.buses["north"].findings
        return alerts


def brief(alerts):
    return [(alert.state, alert.kind, alert.channel) for alert in alerts]
