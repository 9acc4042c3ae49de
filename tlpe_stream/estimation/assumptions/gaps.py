"""What may happen to a line and its instruments while nobody watches.

"Measured" here means between recordings of 2022 and 2024, on nine lines. It includes the errors
of both estimates.
"""

import math

from tlpe_stream.estimation.assumptions.instruments import SEASON_S

YEAR_S = 365 * 86_400.0
"""Source: the calendar."""
SHORTEST_GAP_S = 6 * 3600.0
"""In so long an instrument can be replaced, and the weather can do anything. Assumed."""
CURRENT_AGEING = 1.5e-3
"""Of a healthy mismatch, in ratio and in angle. Measured. The voltages' is the SEASONAL_WANDER."""
X_AGEING, B_AGEING = 0.003, 0.005
"""Shares of x and of the charging, as they are read. Measured."""
WORK_IN_A_GAP_YEARS = 0.2
"""A gap may be there because of work on the instruments, which counts as so long. Assumed."""
UNSEEN_CHANGES = {0.002: 0.6, 0.01: 0.4}
"""The sizes of a change in ratio that the first readings may not show, with assumed chances."""


def ageing_within(gap_s: float) -> float:
    """As a share of the whole. Most of that is the season, and so grows no further."""
    return math.sqrt(min(max(gap_s, SHORTEST_GAP_S) / SEASON_S, 1.0))


def years_at_risk(gap_s: float) -> float:
    return gap_s / YEAR_S + WORK_IN_A_GAP_YEARS
