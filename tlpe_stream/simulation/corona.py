"""Corona: a shunt conductance that rises steeply with the voltage, and with the rain's logarithm.

The sizes are assumed, and drawn for each line.
"""

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.wander import log_uniform

# Of all three phases, for a 400 kV line.
_DRY_W_PER_KM = (100.0, 1000.0)
_WET_W_PER_KM = (5e3, 60e3)
_WET_MM_H = 10.0
_DRIZZLE_MM_H = 0.5
_RATING_EXPONENT = 2.5  # lines of a lower rating are built with a lower surface gradient
_VOLTAGE_EXPONENT = (3.0, 8.0)


class Corona:
    def __init__(self, line: Line, nominal_hz: float, seed: int) -> None:
        random = np.random.default_rng([seed, 420])
        km_at_400_kv = line.length_km(nominal_hz) * (line.nominal_kv / 400) ** _RATING_EXPONENT
        siemens_per_w_km = km_at_400_kv / (1e3 * line.nominal_kv) ** 2
        self._dry_siemens = siemens_per_w_km * log_uniform(random, _DRY_W_PER_KM)
        self._wet_siemens = siemens_per_w_km * log_uniform(random, _WET_W_PER_KM)
        self._loss_exponent = random.uniform(*_VOLTAGE_EXPONENT)

    def siemens(self, rain_mm_h: Floats, voltage_pu: Floats) -> Floats:
        wetness = np.log1p(rain_mm_h / _DRIZZLE_MM_H) / np.log1p(_WET_MM_H / _DRIZZLE_MM_H)
        at_rated_voltage = self._dry_siemens + self._wet_siemens * wetness
        return at_rated_voltage * voltage_pu ** (self._loss_exponent - 2)
