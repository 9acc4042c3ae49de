"""VTs, CTs and PMU clocks: their steady errors, and what healthy ones do over time."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Spread:
    """Of a ratio error and a phase-angle error."""

    ratio: float
    angle: float

    def __mul__(self, factor: float) -> "Spread":
        return Spread(self.ratio * factor, self.angle * factor)


@dataclass(frozen=True)
class Instruments:
    """The steady errors of single VTs and CTs."""

    voltage: Spread
    current: Spread
    out_of_class_chance: float
    """That any one of them is `out_of_class_factor` times worse than the spreads."""
    out_of_class_factor: float
    unexplained_angle: float = 0.0
    """How far the angle that the shunt current shows may be from the one that moves r."""
    unseen_angle: float = 0.0
    """What moves r besides, over x, and shows in no residual."""
    unseen_ratio: float = 0.0
    unseen_siemens: float = 0.0
    unseen_mismatch: float = 0.0
    """What through-current in a sum of CTs may add to the scale of x and b, to the shunt current,
    and to how that follows the load."""

    @property
    def is_stated(self) -> bool:
        return self.voltage is not _AS_FOUND.voltage

    @classmethod
    def of_class(cls, accuracy_class: float | None) -> "Instruments":
        """Uniform within a stated class, or else as they are found in the field."""
        if accuracy_class is None:
            return _AS_FOUND
        ratio = max(accuracy_class / 100 / math.sqrt(3), RESOLUTION)
        spread = Spread(ratio, ratio * _CLASS_RADIANS_PER_RATIO)
        return cls(spread, spread, 0.003, max(10.0, _AS_FOUND.voltage.ratio / ratio))


_CLASS_RADIANS_PER_RATIO = math.radians(15 / 60) / 0.003
"""Source: IEEE C57.13, whose class 0.3 allows 0.3 % of ratio and about 15 minutes of arc."""
_AS_FOUND = Instruments(Spread(0.007, 0.0035), Spread(0.004, 0.0035), 0.15, 3.0, 0.003, 0.005)
"""Measured: two ends' ratios differ by a median of 0.8 % in voltage and 0.45 % in current, and by
up to 3.4 and 2.1 %. Their angles differ by up to 1.5 %, and on one bus in New England by 1.2 %.
Twin circuits agree in r, yet their conductances differ by 0.4 and 0.7 % of b. One line's r differs
by up to 0.8 % of its x between two recordings."""
USUAL_CLASS = 0.3
"""In percent. Assumed."""
CLASS_FACTORS = {1.0: 0.98, 3.0: 0.018, 10.0: 0.002}
"""How many times worse than stated all of a line's instruments are, with assumed chances."""
MISMATCH_PER_CLASS = 0.035
"""Both ends at opposite limits, in ratio and angle, for each percent of class. Source: C57.13."""
PMU_ERROR = 0.01
"""A limit. Source: the total vector error that IEEE C37.118.1 allows."""
USUAL_MISMATCH = 0.015
"""Between a line's ends, in ratio and angle together. Assumed."""
UNKNOWN_MISMATCH = Spread(0.03, 0.015)
"""Wide enough for any that is no wiring error. Assumed."""
LARGEST_MISMATCH = Spread(0.07, 0.03)
"""A limit: twice the largest that were measured. More is a wiring error."""
LEAST_ACCURATE_VOLTAGE = 0.7
"""Of its usual voltage, below which a VT keeps no class. Assumed."""


def largest_usual_mismatch(of_voltages: bool) -> Spread:
    """Between two ends of no stated class: three standard deviations, as found in the field."""
    return (_AS_FOUND.voltage if of_voltages else _AS_FOUND.current) * (3 * math.sqrt(2))


RESOLUTION = 2e-6
"""Of a PMU's reading, so that noise-free data get finite weights. Assumed."""
QUIETEST_NOISE = 1e-5
"""Of a positive sequence; a phase has 1.7 times as much. Less is a simulation's. Assumed."""
NOISE_MEANS_PU = {0.0: 0.99, 0.01: 0.01}
"""Noise with a mean of its own, with assumed chances. Source: Varghese, Pal and Dasarathy."""

VOLTAGE_WANDER = Spread(2e-4, 3e-4)
"""Of a mismatch about its daily mean. Assumed: each VT moves by 20 ppm and 30 urad a kelvin."""
WANDER_S = 4 * 3600.0
"""How long that takes, as a random walk. Assumed."""
PHASE_WANDER_PER_ROOT_HOUR, LARGEST_PHASE_WANDER = 1e-4, 3e-4
"""The same of one phase against the other two. Assumed."""
SEASONAL_WANDER = 6e-4
"""The same over a month. Assumed."""
SEASON_S, SEASONAL_LIMIT = 10 * 86_400.0, 3.5e-3
"""Drift that is slower than this is the season's, up to that ratio or angle. Assumed."""
SLOWEST_GAIN_WALK, SLOWEST_ANGLE_WALK = 5e-7, 2e-7
"""Of e_i, and of e_v's angle, per square root of a minute. The data may choose more. Assumed."""


def voltage_wander(span_s: float) -> Spread:
    """Within a span that may be too short for the weather to change."""
    return VOLTAGE_WANDER * min(1.0, math.sqrt(span_s / WANDER_S))


CLOCK_WANDER_RAD, CLOCK_WANDER_S = 1e-4, 1200.0
"""Between two locked clocks, about 250 ns at 60 Hz, and how long it takes to build up. Assumed."""
MISMATCH_BY_FREQUENCY = Spread(0.005, 0.1)
"""Of a voltage mismatch, per unit of frequency: 6 minutes of arc a hertz. The ratio is measured."""
DELAY_RAD = 0.005
"""Per unit of frequency, from unequal delays in the two PMUs: 13 us. Assumed."""
UNEQUAL_FILTERS = Spread(0.005, 0.005)
"""How differently two PMUs pass an oscillation of about 1 Hz. Measured in New England: 0.6 %."""
UNEXPLAINED_DROP = 1e-5
"""What moves with the flow in the drop and is not the line's. Measured between two times, which
doubles its variance: 12 to 20 ppm. On a flat load it also keeps x, which grows a little as the
conductor warms, from passing for e_v."""
CT_CURVE_EXPONENT = -0.3
"""A CT's magnetising error goes as the current to this power. Assumed."""
CT_CURVE_LIGHTEST_LOAD = 0.05
"""Of the usual current. Below it that error grows no further. Assumed."""
CT_CURVE_MISMATCH = Spread(5e-4, 5.5e-4)
"""How much that error differs between the two ends, at the line's usual current. Assumed."""
CT_CURVE_RANGE = 3.0
"""How many times that it may be, once the load has moved by its own size. Assumed."""
CT_CURVE_SLOPE = 4e-4
"""What the two ends' common curve does to the drop's slope, as a share of z. Assumed."""
LEAST_SLOPE_ERROR = 0.003
"""Of that slope from all causes, for the detectors. Assumed."""
CREEP_PER_DAY = {1e-4: 0.95, 1e-3: 0.04, 5e-3: 0.01}
"""The rates at which a ratio creeps, with assumed chances."""
GAIN_AT_FAULT_CURRENT = 0.004
"""What all faults share of the CTs' error, beyond that at load. Assumed."""
GAIN_IN_A_FAULT = 0.006
"""Of each end's V / I in one fault, from remanence and a voltage far from rated. Assumed."""
ALIASING = 0.07
"""The same in a fault that shows in one frame, at less than a frame a cycle. Assumed."""
FILTERS_AT_FULL_RATE, FILTERS_BELOW_IT = 0.01, 0.3
"""Of the logarithm of the factor between the two ends' sums over a fault. Assumed."""
FILTER_TAIL_S = 0.07
"""How long before and after a fault a PMU's filter shows it. Assumed."""
CT_LINEARITY = 0.0015
"""Of the balance of a line's currents, as a share of them. Assumed."""
