"""A load tapped off part of the way along a line, which no PMU measures. Its habits are assumed."""

import cmath
import math
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.scenario import Load, Scenario
from tlpe_stream.simulation.wander import Wander

_POSITION = (0.15, 0.85)
_POWER_FACTOR = (0.88, 0.99)
_DAILY_SWING = (0.1, 0.5)
_LOWEST_HOUR = (0.0, 7.0)
_RANDOM = (0.02, 0.15)
_CORRELATION_S = 1200.0


class Tap:
    def __init__(self, scenario: Scenario) -> None:
        random, line = np.random.default_rng([scenario.seed, 440]), scenario.line
        self._start_hour = scenario.start_hour
        self.position = random.uniform(*_POSITION)
        lag_rad = math.acos(random.uniform(*_POWER_FACTOR))
        self._siemens = cmath.rect(line.tap_share * line.amperes / line.base_volts, -lag_rad)
        self._load = replace(
            Load(),
            daily_swing=random.uniform(*_DAILY_SWING),
            lowest_hour=random.uniform(*_LOWEST_HOUR),
            random=random.uniform(*_RANDOM),
        )
        self._wander = Wander([scenario.seed, 441], _CORRELATION_S)
        angle = cmath.acosh(1 + complex(line.r_ohm, line.x_ohm) * 0.5j * line.b_siemens)
        spans = np.array([1 - self.position, self.position])
        self._shares = (np.sinh(angle * spans) / np.sinh(angle))[:, None]

    def currents(self, time_s: Floats, voltages: Complexes) -> Complexes:
        """What it adds to the currents into the two ends: (phases, ends, times), as `voltages`.

        Each end supplies the share that it has in the voltage at the tap.
        """
        load = self._load.daily(self._start_hour + time_s / 3600)
        load += self._load.random * self._wander.at(time_s)[0]
        at_tap = (self._shares * voltages).sum(axis=1, keepdims=True)
        return self._shares * (self._siemens * load * at_tap)
