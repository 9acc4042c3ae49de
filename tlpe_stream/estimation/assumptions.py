"""All that is assumed of lines, instruments and weather, before a line's own data.

Figures are standard deviations unless they say otherwise: shares for ratios, and radians for
angles. "Measured" means on 31 lines of 230 to 765 kV in Brazil (ONS, 2022).
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Spread:
    """Of a complex gain."""

    ratio: float
    angle: float

    def __mul__(self, factor: float) -> "Spread":
        return Spread(self.ratio * factor, self.angle * factor)


@dataclass(frozen=True)
class Instruments:
    """The steady errors of single instrument transformers."""

    voltage: Spread
    current: Spread
    stray_chance: float
    """That any one of them is `stray_factor` times worse than the spreads."""
    stray_factor: float
    unexplained_angle: float = 0.0
    """How far the angle that the shunt current shows may be from the one that moves r."""
    unseen_angle: float = 0.0
    """What moves r besides, over x, and shows in no residual."""

    @property
    def is_stated(self) -> bool:
        return self is not _AS_FOUND

    @classmethod
    def of_class(cls, accuracy_class: float | None) -> "Instruments":
        """Uniform within a stated class, or else as they are found in the field."""
        if accuracy_class is None:
            return _AS_FOUND
        ratio = max(accuracy_class / 100 / math.sqrt(3), RESOLUTION)
        spread = Spread(ratio, ratio * _CLASS_RADIANS_PER_RATIO)
        return cls(spread, spread, 0.003, max(10.0, _AS_FOUND.voltage.ratio / ratio))


# IEEE C57.13: class 0.3 allows 0.3 % of ratio and about 15 minutes of arc, others in proportion.
_CLASS_RADIANS_PER_RATIO = math.radians(15 / 60) / 0.003

# Measured: two ends' ratios differ by a median of 0.8 % in voltage and 0.45 % in current, and by
# up to 3.4 and 2.1 %. Their angles differ by up to 1.5 %, and on one bus in New England by 1.2 %.
# Twin circuits agree in r, yet their conductances differ by 0.4 and 0.7 % of b. One
# line's r differs by up to 0.8 % of its x between two recordings.
_AS_FOUND = Instruments(Spread(0.007, 0.0035), Spread(0.004, 0.0035), 0.15, 3.0, 0.003, 0.005)

USUAL_CLASS = 0.3
CLASS_FACTORS = {1.0: 0.98, 3.0: 0.018, 10.0: 0.002}
"""How many times worse than stated all of a line's instruments are, with assumed chances."""

UNKNOWN_MISMATCH = Spread(0.03, 0.015)
"""Wide enough for any that is no wiring fault."""
LARGEST_MISMATCH = Spread(0.07, 0.03)
"""A limit: twice the largest that were measured. More is a wiring fault."""

RESOLUTION = 2e-6
"""Of a PMU's reading, so that noise-free data get finite weights."""

# What healthy instruments do. All assumed.

VOLTAGE_WANDER = Spread(2e-4, 3e-4)
"""Of a mismatch about its daily mean: each transformer moves by 20 ppm and 30 urad a kelvin."""
SEASONAL_WANDER = 6e-4
"""Of the same, over a month."""
_WANDER_S = 4 * 3600.0


def voltage_wander(span_s: float) -> Spread:
    """Within a span that may be too short for the weather to change."""
    return VOLTAGE_WANDER * min(1.0, math.sqrt(span_s / _WANDER_S))


CLOCK_WANDER_RAD, CLOCK_WANDER_S = 1e-4, 1200.0
"""Between two locked clocks, about 250 ns at 60 Hz, and how long it takes to build up."""
MISMATCH_BY_FREQUENCY = Spread(0.005, 0.1)
"""Of a voltage mismatch, per unit of frequency: 6 minutes of arc a hertz. The ratio is measured."""
DELAY_RAD = 0.005
"""Per unit of frequency, from unequal delays in the two PMUs: 13 us. Assumed."""
UNEQUAL_FILTERS = Spread(0.005, 0.005)
"""How differently two PMUs pass an oscillation of about 1 Hz. Measured in New England: 0.6 %."""
UNEXPLAINED_DROP = 1e-5
"""What moves with the flow in the drop, and is not the line's. Real fits leave 12 to 20 ppm.

On a flat load it also keeps x, which grows a little as the conductor warms, from passing for e_v.
"""
CT_CURVE_EXPONENT = -0.3
"""A current transformer's magnetising error goes as the current to this power."""
CT_CURVE_MISMATCH = Spread(5e-4, 5.5e-4)
"""How much that error differs between the two ends, at the line's usual current."""
CT_CURVE_SLOPE = 4e-4
"""What the two ends' common curve does to the drop's slope, as a share of z."""
CREEP_PER_DAY = {1e-4: 0.95, 1e-3: 0.04, 5e-3: 0.01}
"""The rates at which a ratio creeps, with the chances."""
NOISE_MEANS_PU = {0.0: 0.99, 0.01: 0.01}
"""Noise with a mean of its own, as in Varghese, Pal and Dasarathy, with the chances."""

# What a conductor does, as shares of r, of which 1 % is 2.5 K. All assumed.

WARMING = 0.1
"""Between any two times."""
WARMING_WITH_LOAD = 0.05
"""For each mean square of current."""
THERMAL_LAGS_MIN = {0.05: 0.02, 2: 0.01, 4: 0.05, 7: 0.17, 11: 0.3, 17: 0.27, 27: 0.12, 45: 0.06}
"""With the chances. None warms within seconds, but allowing for it keeps an interval honest."""
DAILY_WARMING = (0.04, 0.01)
"""Once and twice a day."""
CALMEST_WEATHER = 3e-4
"""Per square root of a minute. The data choose the rate, from this one up."""
WEATHER_PER_S, HEATING_PER_S = 0.002 / 60, 0.015 / 60
"""The pace of cooling in a gust, and of warming just after the full load has come on."""
UNMODELLED_WARMING = 0.003
"""What follows the load at once, and so cannot be told from a mismatch."""
LEAST_R_OVER_Z = 0.06
"""Measured: 0.05 to 0.09. It stands in for r where the instruments' errors hide that."""

USUAL_R_OVER_Z = 0.12
"""Give or take as much. It is used only to tell a mismatch that makes r negative."""

# What the shunt branch does, as shares of the line's own charging. All assumed.

CORONA = {6e-4: 0.96, 0.015: 0.04}
"""In the calmest hours seen, with the chances: fair weather, 0.3 kW/km at 400 kV, or foul."""
CORONA_IN_RAIN = 0.04
"""Heavy rain costs some 20 kW/km at 400 kV, which is about 3 %."""
RAIN_ONSET_S = 1800.0
SAG = 0.003
REACTOR_LOSS = 0.002
"""As a share of the reactor's own susceptance, give or take half of it."""
SURGE_IMPEDANCE_OHM = (130.0, 480.0)
"""Limits for an overhead line's sqrt(x / b). Measured: 150 to 265, with bundled conductors."""
TAP_REACTIVE_SHARE = 0.5
"""A tapped load's reactive power over its real power."""

REACTOR_IN_SERVICE = 0.9
"""The chance for one that is configured."""
UNLISTED_REACTORS = 0.1
"""The chance that a line has some that are not."""

UNTRANSPOSED = Spread(0.0055, 0.0012)
"""Of z, by coupling from the other sequences, where only the positive is known. Simulated."""

# A line's three phases. Those on geometry cover what Carson's equations give for flat, vertical,
# delta and double-circuit towers. The others are assumed.

PHASES_ALIKE = 0.6
"""The share of an instrument's variance that the three phases of one make have in common."""
NEGATIVE_COUPLING, ZERO_COUPLING = 0.06, 0.02
"""Of z21 as a share of z1, and of z01 as a share of z0. Measured: z21 is 0 to 10 % of z1."""
UNEVEN_R1, UNEVEN_R0 = 0.01, 0.008
"""Of z12 + conj(z21) and z02 + conj(z01), likewise: earth wires make resistances uneven."""
SHUNT_COUPLING = 0.15
"""Of y01, as a share of the doubt about b0."""
MUTUAL = (0.01, 0.05, 0.05)
"""Of two circuits' positive-sequence rm and xm as shares of |z|, and of bm as a share of b. The
order of the phases on the tower decides their signs."""
UNTRANSPOSED_DOUBLE = Spread(0.0065, 0.002)
"""UNTRANSPOSED for a double circuit, where the other's unbalance adds to it. Simulated."""
UNTRANSPOSED_APART = Spread(0.01, 0.002)
"""The same where the circuits' flows differ, so that unbalance circulates between them."""
B0_OVER_B1 = 0.65
ZERO_MUTUAL = (0.5, Spread(0.2, 0.08))
"""The usual z0m over z0 of two coupled circuits, and the spread of its real and imaginary part."""
GAIN_AT_FAULT_CURRENT = 0.004
"""What all faults share of the current transformers' error, beyond that at load."""
SEASONS_R0, SEASONS_X0 = 0.025, 0.003
"""How r0 and x0 move with the conductor's temperature and the soil's moisture."""

# The transformers of one bus. Limits are what healthy ones stay within.

PAIR_LIMIT_PER_HZ, PAIR_LIMIT_PER_VOLTAGE = 4.5e-3, 0.04
"""For two voltages' ratio and angle. Measured: up to 4e-3 a hertz, and 0.035 of a voltage swing."""
PAIR_DRIFT_LIMIT, PAIR_DRIFT_S = Spread(1.35e-3, 3e-3), 7200.0
"""How far the weather moves one voltage from the nearest of two others, and in how short a time.
At 20 ppm a kelvin in a typical year (NREL's TMY3, Greensboro), about once in 10,000 days."""
CREEP_LIMIT_OF_TWO = 2e-3
"""The same, for a ratio against just one other."""
SEASON_S, SEASONAL_LIMIT = 10 * 86_400.0, 3.5e-3
"""Drift that is slower than this is the season's, up to that ratio. Assumed."""
LARGEST_PHASE_OFFSET = Spread(0.03, 0.035)
"""Between two transformers, in one phase more than in the others. Measured: 1.4 % and 0.012."""
BUSBAR_A = 1.0
"""What a busbar and its voltage transformers draw, unmeasured. In New England 0.4 A was seen."""
CT_ERROR_BY_CURRENT, CT_WANDER_PER_H = 1.5e-3, 1e-3
"""How a current's error moves with its logarithm, and by the root of the hours. Assumed."""
SUM_UNMODELLED = 5e-4
"""What steady errors leave unexplained of the currents' sum, as a share of them. Assumed."""
