"""The VTs and CTs of one bus. Limits are what healthy ones stay within."""

from tlpe_stream.estimation.assumptions.instruments import Spread

PAIR_LIMIT_PER_HZ, PAIR_LIMIT_PER_VOLTAGE = 4.5e-3, 0.04
"""For two VTs' ratio and angle. Measured: up to 4e-3 a hertz, and 0.035 of a voltage swing, where
the two ends of a line part by 0.046 or more."""
EVERYDAY_VOLTAGE_SWING = 0.005
"""A share of the voltage up to which it does not move them apart. Assumed."""
PAIR_STILLNESS, PAIR_STILLNESS_PER_S = 1e-4 + 3e-4j, (1e-4 + 1e-4j) / 3600
"""Limits for their ratio and angle within minutes, and how those grow. Assumed."""
PAIR_WANDER, PAIR_WANDER_S = 30e-6, 300.0
"""The same for finding buses, as a random walk. Measured: up to 25 ppm in three minutes."""
PAIR_DRIFT_LIMIT, PAIR_DRIFT_S = Spread(1.35e-3, 3e-3), 7200.0
"""How far the weather moves one VT from the nearest of two others, and in how short a time.
Simulated: at 20 ppm a kelvin in a typical year (NREL's TMY3, Greensboro), once in 10,000 days."""
CREEP_LIMIT_OF_TWO = 2e-3
"""The same, for a ratio against just one other. Simulated."""
LARGEST_PHASE_OFFSET = Spread(0.03, 0.035)
"""Between two VTs, in one phase more than in the others. Measured: 1.4 % and 0.012."""
LARGEST_PAIR_MISMATCH, LARGEST_PAIR_ANGLE_RAD = 0.05, 0.02
"""Between two VTs: in all, which is assumed, and in angle. Measured: up to 0.012 rad."""
BUSBAR_A = 1.0
"""What a busbar and its VTs draw, unmetered. Measured in New England: 0.4 A."""
CT_ERROR_BY_CURRENT, CT_WANDER_PER_H = 1.5e-3, 1e-3
"""How a CT's error moves with its current's logarithm, and by the root of the hours. Assumed."""
SUM_UNMODELLED = 5e-4
"""What steady errors leave unexplained of the currents' sum, as a share of them. Assumed."""
SUMMED_CT_ERROR, LARGEST_CURRENT_SUM = 0.01, 0.025
"""For finding buses: each CT's error, and the most left of the largest current. Assumed."""
