"""Meshed grids in which every flow follows one system load, which makes pairing hard."""

import numpy as np

from tlpe_adapters.batch import Batch, Channel, Layout, Station

TURN = np.exp(2j * np.pi / 3)


class Grid:
    """Channels are added with their own instrument errors and noise."""

    def __init__(self, seed, buses=12, frames=1800, swing=1.0):
        self.random = random = np.random.default_rng(seed)
        self.frames = frames
        system_load = 0.05 * self.wander()
        rotation = 3 * self.wander()
        self.voltages = []
        for _ in range(buses):
            angle = random.uniform(-0.2, 0.2) * (1 + swing * system_load)
            angle += swing * 0.002 * self.wander()
            magnitude = 200e3 * (random.uniform(0.99, 1.03) + swing * 0.001 * self.wander())
            self.voltages.append(magnitude * np.exp(1j * (angle + rotation)))
        self.stations = {}

    def wander(self):
        walk = np.cumsum(self.random.normal(size=self.frames))
        return (walk - walk.mean()) / walk.std()

    def currents(self, near, far, length=None):
        length = length or self.random.uniform(0.3, 2)
        v_near, v_far = self.voltages[near], self.voltages[far]
        series, shunt = (v_near - v_far) / (length * (4 + 45j)), length * 280e-6j
        return series + shunt * v_near, shunt * v_far - series

    def measure(self, station, name, values):
        gain = 1 + self.random.uniform(-0.003, 0.003, 2) @ [1, 1j]
        noise = 3e-4 * self.random.normal(size=(self.frames, 2)) @ [1, 1j]
        self.stations.setdefault(station, {})[name] = values * gain * (1 + noise)

    def measure_phases(self, station, name, values):
        for phase, turn in zip("ABC", (1, 1 / TURN, TURN), strict=True):
            self.measure(station, name + phase, values * turn)

    def measure_end(self, bus, name, current):
        if f"S{bus}" not in self.stations:
            self.measure(f"S{bus}", "V", self.voltages[bus])
        self.measure(f"S{bus}", name, current)

    def add_lines(self, both_ends, one_end):
        """Returns the pairs of currents that are lines."""
        count = len(self.voltages)
        routes = [(near, far) for near in range(count) for far in range(near)]
        lines = set()
        for number, route in enumerate(self.random.permutation(routes)[: both_ends + one_end]):
            names = []
            for bus, current in zip(route, self.currents(*route), strict=True):
                name = f"I{len(self.stations.get(f'S{bus}', 'V'))}"
                if number < both_ends or not names:
                    self.measure_end(bus, name, current)
                    names.append(f"S{bus}/{name}")
            if len(names) == 2:
                lines.add(frozenset(names))
        return lines

    def batch(self, names=None, idcode=1):
        chosen = {
            Station(name, number, tuple(map(_channel, channels))): channels.values()
            for number, (name, channels) in enumerate(self.stations.items(), start=1)
            if names is None or name in names
        }
        return Batch(
            Layout(idcode, 30.0, tuple(chosen)),
            1_700_000_000 * 10**9 + np.round(np.arange(self.frames) * 1e9 / 30).astype(np.int64),
            np.column_stack([values for channels in chosen.values() for values in channels]),
            np.zeros((self.frames, len(chosen)), np.uint16),
            np.zeros(self.frames, np.uint8),
        )


def _channel(name):
    return Channel(name, "voltage" if name.startswith("V") else "current")
