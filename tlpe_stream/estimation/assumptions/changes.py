"""How often each thing happens that makes a line read differently, and how large it is.

Rates are for one line in a year. Only their ratios matter.
"""

KNOWN_REACTOR_RATE, RATED_REACTOR_RATE = 300.0, 30.0
"""Of one that has been switched before, and of one that is only configured. Assumed: many are
switched every night."""
NEW_REACTOR_RATES = (1.0, 1.0, 0.3)
"""Of a size not seen before: at the from end, at the to end, and at both at once. Assumed."""
CAPACITOR_RATES = (0.05, 0.02, 0.02)
"""Of a series capacitor that is not known: along the line, at the from end, and at the to end.
Assumed: one line in ten has one."""
KNOWN_CAPACITOR_FACTOR = 100.0
"""How much more often, on a line where one is configured or has been seen. Assumed."""
SWITCHING_SIZES = (0.12, 0.25, 0.5)
"""Of either, over the charging or |z|. Each is as likely, give or take 45 % of itself. Assumed."""
REACTOR_ANGLE_RAD = 0.007
"""By how much a reactor's current reads off its true angle, through a VT and a CT. Assumed."""
CHARGING_BY_CAPACITOR = 0.02
"""By what share a series capacitor moves the b that is read. Assumed."""
PARALLEL_RATE, PARALLEL_SHARE, PARALLEL_FLOW = 1.0, 0.03, 0.3
"""Of a circuit on the same towers: its shares of x and b, and by how much it moves the flow.
Assumed."""
REBUILT_RATE, REBUILT_SHARE = 0.1, 0.15
"""Of work on the line that changes r, x and b, and by what share. Assumed."""
UNKNOWN_RATE, UNKNOWN_SIZES = 0.002, (0.03, 0.3)
"""Of anything else, such as a load that is tapped off, with its sizes over the current. Assumed."""
FLOW_BY_SWITCHING, STIFF_GRID = 0.3, 0.3
"""By what share of a switching's own size both ends' currents move, and the chance that the grid
is too stiff for that to show. Assumed."""
SWITCHING_IN_CT = {(0.8, 0.2): 0.97, (0.4, 0.3): 0.03}
"""The share of a switching that shows in its own end's current and not in the voltages, with its
spread and its chance. Assumed: the line's impedance is mostly above that of the grid behind it."""
SWITCHING_IN_FAR_VT = 0.1
"""The chance that a switching which leaves that current as it was moves only the other end's
voltage. No reactor does that, but a series capacitor may. Assumed, from their rates."""

FAULT_RATES = {"clock": 0.15, "voltage": 0.05, "current": 0.02, "both": 0.001}
"""Of a step at one end. Assumed: a CVT fails once in twenty years, and a CT more rarely."""
FAULT_SIZES = {0.002: 0.4, 0.01: 0.3, 0.06: 0.2, 0.4: 0.1}
"""With assumed chances."""
LARGEST_STEP_UP = 3.0
"""By no more than this factor does an instrument in service come to read high. Assumed."""
FAULT_ANGLES = {0.3: 0.75, 1.5: 0.25}
"""A VT's or CT's step in angle over that in ratio, with assumed chances."""
FAULT_AT_SWITCHING = 1e-3
"""The chance that a reactor's switching, or an outage, brings a fault with it. Assumed."""
SHOWER_RATE, SHOWER_SIZE = 0.5, 0.01
"""Of one that sets in within two minutes, and its corona over the charging, give or take as much.
Assumed."""
SWITCHING_MISSED = 0.01
"""The chance that a switching shows as no step, as during a large change of load. Assumed."""
