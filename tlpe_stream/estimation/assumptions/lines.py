"""A line's conductors, its shunt branch, its equipment, and the limits of any grid."""

import math

WARMING = 0.1
"""Between any two times. This and the next are shares of r, of which 1 % is 2.5 K. Assumed."""
WARMING_S = 2 * 86_400.0
"""In so long, the weather moves r by the root of half of that. Assumed."""
WARMING_AT_NATURAL_LOAD = 0.025
"""By the current of a line at its surge impedance loading, give or take as much. Assumed."""
WARMING_WITH_LOAD = 0.05
"""For each mean square of current. Assumed."""
THERMAL_LAGS_MIN = {0.05: 0.02, 2: 0.01, 4: 0.05, 7: 0.17, 11: 0.3, 17: 0.27, 27: 0.12, 45: 0.06}
"""With assumed chances. None warms within seconds, but allowing for it keeps an interval honest."""
WARMING_AT_OTHER_LAGS = 0.004
"""For each mean square of current, at each lag but the conductor's own. Assumed."""
USUAL_THERMAL_LAG_S = 900.0
"""Assumed."""
DAILY_WARMING = (0.04, 0.01)
"""Once and twice a day. Assumed."""
CALMEST_WEATHER = 3e-4
"""Per square root of a minute. The data choose the rate, from this assumed one up."""
WEATHER_PER_S, HEATING_PER_S = 0.002 / 60, 0.015 / 60
"""The pace of cooling in a gust, and of warming just after the full load has come on. Assumed."""
QUICKEST_WEATHER_DAYS = 5 / 1440
"""In less time than this the weather does not move r. Assumed."""
UNMODELLED_WARMING = 0.003
"""What follows the load at once, and so cannot be distinguished from a mismatch. Assumed."""
LEAST_R_OVER_Z = 0.06
"""Measured: 0.05 to 0.09. It stands in for r where the instruments' errors hide that."""
USUAL_R_OVER_Z = 0.12
"""Give or take as much. It serves only to size a mismatch that makes r negative. Assumed."""
INFERRED_ZERO_C = {"aluminium": 228.1, "acsr": 228.1, "aaac": 257.8, "copper": 242.5}
"""How far below 0 degrees Celsius r would vanish: 1 / alpha - 20, for the assumed coefficients at
20 degrees of 0.00403, 0.0036 and 0.00381 a kelvin. The steel of ACSR carries little current."""
CONDUCTOR_RANGE_C = (-60.0, 250.0)
"""Limits. Assumed."""

CORONA = {6e-4: 0.96, 0.015: 0.04}
"""Over the line's charging, in the calmest hours seen: fair weather (0.3 kW/km at 400 kV) or foul,
with assumed chances."""
CORONA_IN_RAIN = 0.04
"""Likewise. Assumed: heavy rain costs some 20 kW/km at 400 kV, which is about 3 %."""
RAIN_ONSET_S = 1800.0
"""How long that usually takes to build up. Assumed."""
LOSS_WANDER_S = 6 * 3600.0
"""How long a steady loss of unknown cause takes to change by its own size. Assumed."""
LOSS_AS_ANGLE = 0.2
"""The root of the chance that such a loss is really an angle error far out of class. Assumed."""
USUAL_LOSS, LARGEST_LOSS = 0.003, 0.03
"""For finding lines: the share of the flow that goes missing, usually and with a tap. Assumed."""
LARGEST_LOST_SHARE = 0.25
"""Of the current or the power, beyond which two terminals are no line's ends. Assumed."""
SAG, SAG_S = 0.003, 3600.0
"""By what share sag moves the charging, and how soon. Assumed."""
TAP_REACTIVE_SHARE = 0.5
"""A tapped load's reactive power over its real power. Assumed."""
LIKELY_TAP, LARGEST_TAP = 0.175, 0.45
"""Limits, as shares of the current. Beyond the first, a wrong CT ratio is likelier. Assumed."""
TAP_ON_R, TAP_ON_X = 0.2, 0.35
"""What a tap anywhere along the line does to z, over its share of the flow. Assumed."""

REACTOR_LOSS = 0.002
"""As a share of the reactor's own susceptance, give or take half of it. Assumed."""
REACTOR_RATING = 0.04
"""Of a reactor about its rating, or of its rated voltage about the nominal one. Assumed."""
REACTORS_BY_FREQUENCY = 0.02
"""What instruments do to the reactors that the frequency shows, over the charging. Measured."""
REACTORS_HEAVY_TAILS = 1.3
"""How much more those reactors scatter than the regression says. Measured in simulation."""
SMALLEST_REACTOR, ONE_REACTOR_MISMATCH = 0.08, 0.03
"""Over the charging, which is assumed; and the mismatch that one at one end reads as, measured."""
REACTOR_REPEATS = 0.005
"""By what share a reactor reads differently from one switching to the next. Assumed."""
REACTOR_IN_SERVICE = 0.9
"""The chance for one that is configured. Assumed."""
UNLISTED_REACTORS = 0.1
"""The chance that a line has some that are not. Assumed."""
REACTOR_AT_AN_END = 0.5
"""The same for one end, where no shunt current could show it. Assumed: two in three have some."""
LISTED_CHARGING, GUESSED_CHARGING = 0.05, 0.6
"""By what share a line's charging differs from the database's, and from what its x suggests.
Measured: by a median of 3 %, and see SURGE_IMPEDANCE_OHM."""
UNLISTED_CAPACITOR = 0.5
"""Over z. A line with one that is not configured is estimated all the same. Assumed."""
R_AT_SWITCHING = 0.015
"""By what share r may jump when the line or a coupled circuit is switched. Assumed."""
SMALLEST_SWITCHING = 0.03
"""The least share of x or b by which a capacitor or a reactor moves it. Assumed."""
SMALLEST_PARALLEL = 0.008
"""The same for a circuit on the same towers. Assumed."""
SHUNT_BY_FREQUENCY = 0.02
"""The most by which a disturbance moves the b of a line with reactors within seconds. Assumed."""
SHUNT_FREQUENCY_EXPONENT = 10.0
"""How many times faster than the frequency such a b may move. Assumed."""

USUAL_SURGE_IMPEDANCE_OHM = 300.0
"""It gives a scale for the current of a line of which nothing else is known. Assumed."""
SURGE_IMPEDANCE_OHM = (130.0, 480.0)
"""Limits for an overhead line's sqrt(x / b). Measured: 150 to 265, with bundled conductors."""
LARGEST_SURGE_IMPEDANCE_OHM = 800.0
"""The same, beyond which the wiring check takes a line's charging to be absent. Assumed."""
LEAST_SURGE_IMPEDANCE_OHM = 10.0
"""The same for finding lines, among which may be cables of 30 ohm or so. Assumed."""
X_RANGE_OHM = (0.5, 500.0)
"""Limits: about 1.5 km of line, which is within a substation, and 1,200 km. Assumed."""
UNLIKE_CIRCUITS = 8.0
"""No circuit has this many times the reactance of another beside it. Assumed."""
LARGEST_R_OVER_X = 2.0
"""A limit. Assumed."""
X_TIMES_B_OF_200_KM, LARGEST_X_TIMES_B = 0.06, 1.5
"""The second is that of 1,000 km. Source: the square of the electrical length at 60 Hz."""
X_TIMES_B_OF_A_CABLE = 0.3
"""A limit: about 150 km, at a third of the speed of light. Assumed."""
LOSSLESS = 0.025
"""With less r over z, a branch is a capacitor, a reactor or a power transformer. Measured: 0.043
or more on lines of 765 kV, and 0.000 across a series capacitor."""
LARGEST_VOLTAGE_RATIO = 1.3
"""Between a line's ends. Assumed."""
USUAL_ANGLE_RAD, LARGEST_ANGLE_RAD = math.radians(28), math.radians(60)
"""Limits for the angle across a line. Assumed."""
LARGEST_DROP = 0.5
"""Over the voltage. Measured: up to 0.33. A phase shift of 30 degrees is 0.52."""
LEAST_DROP = 0.0005
"""With less, two terminals are taken to be on one bus. Assumed."""
LARGEST_OVER_NOMINAL = 1.35
"""No grid runs this far above its nominal voltage, or as far below it. Assumed."""
NEVER_TO_NEUTRAL_KV = ((325, 400), (480, 550), (700, 820))
"""Source: the 345, 380, 500 and 765 kV levels. Lower ones are 1.73 times some other level."""
LOWEST_GRID_V, HIGHEST_GRID_A = 1000.0, 20_000.0
"""Limits. Assumed."""


def warming_within(span_s: float) -> float:
    """By what share the weather moves r."""
    return WARMING * math.sqrt(abs(span_s) / (abs(span_s) + WARMING_S))
