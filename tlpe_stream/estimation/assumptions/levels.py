"""The voltage levels at which grids run, line to line."""

STANDARD_KV = (66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 380, 400, 500, 765)
"""The nominal voltages in wide use. Assumed."""
USUAL_LEVELS_PU, POSSIBLE_LEVELS_PU = (0.94, 1.08), (0.92, 1.12)
"""Limits around those. Assumed: some grids of 500 kV are rated 525 kV, and run at up to 550."""
