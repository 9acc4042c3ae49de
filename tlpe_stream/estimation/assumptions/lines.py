"""A line's conductors, its shunt branch, its equipment, and the limits of any grid."""

import math

WARMING = 0.1
"""Between any two times. This and the next are shares of r, of which 1 % is 2.5 K. Assumed."""
WARMING_WITH_LOAD = 0.05
"""For each mean square of current. Assumed."""
THERMAL_LAGS_MIN = {0.05: 0.02, 2: 0.01, 4: 0.05, 7: 0.17, 11: 0.3, 17: 0.27, 27: 0.12, 45: 0.06}
"""With assumed chances. None warms within seconds, but allowing for it keeps an interval honest."""
USUAL_THERMAL_LAG_S = 900.0
"""Assumed."""
DAILY_WARMING = (0.04, 0.01)
"""Once and twice a day. Assumed."""
CALMEST_WEATHER = 3e-4
"""Per square root of a minute. The data choose the rate, from this assumed one up."""
WEATHER_PER_S, HEATING_PER_S = 0.002 / 60, 0.015 / 60
"""The pace of cooling in a gust, and of warming just after the full load has come on. Assumed."""
UNMODELLED_WARMING = 0.003
"""What follows the load at once, and so cannot be distinguished from a mismatch. Assumed."""
LEAST_R_OVER_Z = 0.06
"""Measured: 0.05 to 0.09. It stands in for r where the instruments' errors hide that."""
USUAL_R_OVER_Z = 0.12
"""Give or take as much. It serves only to size a mismatch that makes r negative. Assumed."""

CORONA = {6e-4: 0.96, 0.015: 0.04}
"""Over the line's charging, in the calmest hours seen: fair weather (0.3 kW/km at 400 kV) or foul,
with assumed chances."""
CORONA_IN_RAIN = 0.04
"""Likewise. Assumed: heavy rain costs some 20 kW/km at 400 kV, which is about 3 %."""
RAIN_ONSET_S, QUICK_RAIN_ONSET_S = 1800.0, 600.0
"""How long that takes to build up, for the tests on a line and on its phases. Assumed."""
LOSS_WANDER_S = 6 * 3600.0
"""How long a steady loss of unknown cause takes to change by its own size. Assumed."""
SAG, SAG_S = 0.003, 3600.0
"""By what share sag moves the charging, and how soon. Assumed."""
TAP_REACTIVE_SHARE = 0.5
"""A tapped load's reactive power over its real power. Assumed."""
LIKELY_TAP, LARGEST_TAP = 0.175, 0.45
"""Limits, as shares of the current. Beyond the first, a wrong CT ratio is likelier. Assumed."""

REACTOR_LOSS = 0.002
"""As a share of the reactor's own susceptance, give or take half of it. Assumed."""
REACTOR_IN_SERVICE = 0.9
"""The chance for one that is configured. Assumed."""
UNLISTED_REACTORS = 0.1
"""The chance that a line has some that are not. Assumed."""
SMALLEST_SWITCHING = 0.03
"""The least share of x or b by which a capacitor or a reactor moves it. Assumed."""
PARALLEL_SWITCHING = (0.008, 0.2)
"""Limits for the share by which a circuit on the same towers moves x and b. Assumed."""
SHUNT_BY_FREQUENCY = 0.02
"""The most by which a disturbance moves the b of a line with reactors within seconds. Assumed."""

SURGE_IMPEDANCE_OHM = (130.0, 480.0)
"""Limits for an overhead line's sqrt(x / b). Measured: 150 to 265, with bundled conductors."""
LARGEST_SURGE_IMPEDANCE_OHM = 800.0
"""The same, beyond which the wiring check takes a line's charging to be absent. Assumed."""
LARGEST_R_OVER_X = 2.0
"""A limit. Assumed."""
X_TIMES_B_OF_200_KM, LARGEST_X_TIMES_B = 0.06, 1.5
"""The second is that of 1,000 km. Source: the square of the electrical length at 60 Hz."""
LARGEST_VOLTAGE_RATIO, LARGEST_FITTED_VOLTAGE_RATIO = 1.3, 1.4
"""Between a line's ends, for the wiring check and for a fit's status. Assumed."""
USUAL_ANGLE_RAD, LARGEST_ANGLE_RAD = math.radians(28), math.radians(60)
"""Limits for the angle across a line. Assumed."""
LARGEST_DROP = 0.5
"""Over the voltage. Measured: up to 0.33. A phase shift of 30 degrees is 0.52."""
LARGEST_OVER_NOMINAL = 1.35
"""No grid runs this far above its nominal voltage, or as far below it. Assumed."""
NEVER_TO_NEUTRAL_KV = ((325, 400), (480, 550), (700, 820))
"""Source: the 345, 380, 500 and 765 kV levels. Lower ones are 1.73 times some other level."""
LOWEST_GRID_V, HIGHEST_GRID_A = 1000.0, 20_000.0
"""Limits. Assumed."""
