"""The thresholds of a bus's detectors. A complex one is a ratio's and an angle's."""

from typing import NamedTuple

GROSS = 0.1 + 0.35j
"""Beyond these, no VT or CT is connected as configured."""


class VoltageSettings(NamedTuple):
    smallest_step: complex = 3e-4 + 1e-3j
    """Above what weather and two locked clocks do within minutes."""
    deviations_to_open: float = 2.0
    deviations_to_move: float = 4.5
    deviations_to_confirm: float = 6.0
    """Of a block: to open an excursion, to break a still run, and to confirm a mean."""
    still_ratio_s: float = 25.0
    still_clock_s: float = 60.0
    still_if_disturbed_s: float = 1800.0
    still_like_a_split_s: float = 6 * 3600.0
    """How long an excursion must hold still, in the order of its likeness to a split bus."""
    restless_ratio_s: float = 300.0
    """How long a ratio alone may be off without holding still."""
    angle_per_ratio: float = 0.1
    ratio_per_angle: float = 0.02
    """Up to these, the other part of a change counts as not having moved."""
    brief_s: float = 120.0
    rejoins_s: float = 300.0
    rejoins_unnoticed_s: float = 3600.0
    left_after_repair: float = 0.25
    seen_by_most_lines: float = 1.5e-3
    seen_by_any_line: float = 4e-3
    standing_blocks: int = 4
    standing_holds_down_to: float = 0.8
    creep_holds_down_to: float = 0.5
    """The shares of their limits below which they have gone."""


class SumSettings(NamedTuple):
    smallest_step: float = 0.002
    open_share: float = 0.08
    """Both of the largest current."""
    deviations: float = 4.0
    confirming_blocks: int = 5
    left_after_repair: float = 0.35
