"""A grid's frequency and voltage, its lines out of service, and its planning model."""

NOMINAL_HZ = (50.0, 60.0)
"""Source: the two for which IEEE C37.118.2 provides."""
LARGEST_FREQUENCY_OFFSET = 0.09
"""A limit, as a share of nominal, which keeps 50 and 60 Hz apart. Assumed."""
STANDARD_KV = (66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 380, 400, 500, 765)
"""The nominal voltages in wide use, line to line. Assumed."""
USUAL_LEVELS_PU, POSSIBLE_LEVELS_PU = (0.94, 1.08), (0.92, 1.12)
"""Limits around those. Assumed: some grids of 500 kV are rated 525 kV, and run at up to 550."""
USUAL_OVER_NOMINAL = 1.02
"""Of a grid's voltage. Assumed."""
LEVEL_TOLERANCE, SAME_LEVEL = 0.13, 0.1
"""Limits, as shares: for a voltage about its level, since a 500 kV grid runs at up to 550 kV; and
between the levels of a line's ends, since 380 kV meets 400 kV at some borders. Assumed."""
DEAD_VOLTAGE_SHARE = 0.2
"""Of a live voltage. A dead line picks up a few percent from its neighbours. Assumed."""
OTHER_SEQUENCE_SHARE = 0.08
"""Of a station's highest voltage. Less is no lower level, but another sequence. Assumed."""
DEAD_CHARGING_SHARE = 0.1
"""A live line draws its charging current. This share of it allows for a wrong database. Assumed."""
LEAST_CHARGING_SIEMENS, OPEN_CIRCUIT_SIEMENS = 1e-6, 1e-5
"""With less current a line is open, or a coupled circuit: 300 m and 3 km of charging. Assumed."""
OPEN_BREAKER_SHARE = 0.02
"""Of the largest current of a sum: the most that an open breaker's CT reads. Assumed."""
LONGEST_FAULT_S = 1.0
"""Backup protection clears a fault within this. Assumed."""
MODEL_X_OHM_PER_KM, MODEL_LARGEST_SURGE_OHM = (0.04, 1.0), 2000.0
"""Limits for a model's line that is in the right unit: from a cable or a compensated line to twice
a single conductor; and for sqrt(x / b), where b may be net of reactors. Assumed."""
TYPICAL_PER_KM = {"r": (0.015, 0.25), "x": (0.2, 0.55), "b": (2e-6, 6e-6)}
"""Limits for the median line of a transmission grid, in ohms and siemens. Assumed."""
JUMPER_PU = 0.0005
"""On 100 MVA, the most x that a model gives a switch. Assumed: PSS/E's own threshold is 0.0001."""
ZERO_OVER_POSITIVE = (0.1, 10.0)
"""Limits for a line's or a cable's x0 / x and b0 / b. Assumed."""
MODEL_R_ERROR, MODEL_X_ERROR, MODEL_B_ERROR = 0.25, 0.02, 0.03
"""Limits for how far a model that is right lies from an estimate's interval, as shares. Assumed."""
CHARGING_OVER_DESIGN = 0.03
"""By what share a line's charging exceeds its design value. Measured against ONS's table."""
IDLE_SIEMENS = 1.7e-4
"""With less active current, over the voltage, a line counts as idle. Assumed: 5 % of the usual
surge impedance loading."""
IDLE_A = 5.0
"""The same at any voltage, such as what is induced in a dead line. Assumed: above a CT's noise."""
OPEN_END_SHARE, CHARGING_POWER_FACTOR = 0.03, 0.2
"""Limits for a line energised from one end: what the open end's CT reads, over the other's; and
the power factor of the charging current, with corona and the instruments' errors. Assumed."""
