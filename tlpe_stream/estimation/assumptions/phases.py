"""A line's three phases, and circuits that share towers.

"Simulated" figures cover what Carson's equations give for flat, vertical, delta and double towers.
"""

from tlpe_stream.estimation.assumptions.instruments import Spread

PHASES_ALIKE = 0.6
"""The share of an instrument's variance that the three phases of one make share. Assumed."""
STANDING_UNBALANCE = 0.002
"""What the phases' own steady errors put into a sequence. Assumed."""
SOUND_PHASE_VOLTAGE, SOUND_NEUTRAL, SOUND_PHASE_CURRENT = 0.015, 0.012, 0.025
"""Limits for one phase against the other two and the other end. Measured: up to 0.6 of these."""
GRID_VOLTAGE_UNBALANCE, GRID_CURRENT_UNBALANCE = 0.025, 0.15
"""The largest error in one phase that the grid's own unbalance can imitate at one end. Assumed."""
LARGEST_UNBALANCE = 0.3
"""Of any phase, over the positive sequence. Measured: 0.09 in currents of 100 A or more."""
MOST_INDEPENDENT_CHANGES = 30
"""Of the unbalance. Part of its noise follows the currents, and does not average away. Assumed."""
POSITIVE_WANDER_PER_ROOT_MINUTE = 2e-4
"""Clocks, warming and corona, which the other sequences are free of. Assumed."""

UNTRANSPOSED = Spread(0.0055, 0.0012)
"""Of z, by coupling from the other sequences, where only the positive is known. Simulated."""
UNTRANSPOSED_DOUBLE = Spread(0.0065, 0.002)
"""The same for a double circuit, where the other's unbalance adds to it. Simulated."""
UNTRANSPOSED_APART = Spread(0.01, 0.002)
"""The same where the circuits' flows differ, so that unbalance circulates. Simulated."""
NEGATIVE_COUPLING, ZERO_COUPLING = 0.06, 0.02
"""Of z21 as a share of z1, and of z01 as a share of z0. Measured: z21 is 0 to 10 % of z1."""
UNEVEN_R1, UNEVEN_R0 = 0.01, 0.008
"""Of z12 + conj(z21) and z02 + conj(z01), likewise, from the earth wires. Simulated."""
SHUNT_COUPLING = 0.15
"""Of y01, as a share of the uncertainty of b0. Simulated."""
CAPACITIVE_COUPLING, UNEVEN_CORONA = 0.06, 0.005
"""What each puts into another sequence, as shares of the charging current. Assumed."""
DROP_UNBALANCE, CHARGING_UNBALANCE = 0.08, 0.15
"""The most that an untransposed line adds to one phase, by the zero sequence. Simulated."""
NEGATIVE_DROP_UNBALANCE, NEGATIVE_CHARGING_UNBALANCE = 0.36, 0.45
"""The most by which the negative sequence then disagrees with it. Simulated."""

Z0_OVER_Z1, Z0_OVER_Z1_DEVIATION = 2.8 - 0.5j, 1.0
"""Simulated."""
Z2_OVER_Z1_DEVIATION = 0.02
"""The two are equal, but for what unbalance adds. Assumed."""
NEGATIVE_SLOPE_ERROR = 0.15
"""Of z1 as a young line's readings give it, when it is used for z2. Assumed."""
Z0_OVER_Z1_RANGE, Z0_ANGLE_DEG = (1.5, 7.0), (55.0, 87.0)
"""Limits for an overhead line's. Assumed."""
INDUCTION_NEARBY = 0.025
"""Of z0 from everyday unbalance, whose voltages are as small as other lines induce. Assumed."""
B0_OVER_B1 = 0.65
"""Simulated."""
B0_UNCERTAINTY = (0.5, 0.04)
"""As a share of b1 and, since reactors can cancel b1 and leave b0, of 1 / |z0|. Assumed."""
SEASONS_R0, SEASONS_X0 = 0.025, 0.003
"""How r0 and x0 move with the conductor's temperature and the soil's moisture. Assumed."""
MUTUAL = (0.01, 0.05, 0.05)
"""Of two circuits' positive-sequence rm and xm as shares of |z|, and of bm as a share of b. The
order of the phases on the tower decides their signs. Simulated."""
MUTUAL_SCALE, MUTUAL_SLOPE = 0.015, 0.1
"""Of zm, by the instruments' errors; and of the drop that it predicts, by unbalance. Assumed."""
FLOATING_NEIGHBOUR = 0.1
"""Of b, as a share of bm: an open circuit floats, while a database takes it as earthed. Assumed."""
ZERO_MUTUAL = (0.5, Spread(0.2, 0.08))
"""The usual z0m over z0, and the spread of its real and imaginary part. Simulated."""
ZERO_MUTUAL_OVER_Z1 = 2.0
"""The same over z1, for the detectors of single phases. Assumed."""
NEIGHBOUR_CURRENT = 0.01
"""Of the voltage that a coupled circuit induces, as a share of z0 times its currents. Assumed."""
