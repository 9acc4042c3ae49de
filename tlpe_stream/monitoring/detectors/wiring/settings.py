"""The thresholds of the wiring check."""

from typing import NamedTuple


class WiringSettings(NamedTuple):
    span_s: float = 20.0
    """Shorter than a step takes to confirm, so that a reversed CT is never taken for a gain."""
    routine_s: float = 600.0
    """How often a line that looks sound is diagnosed all the same."""
    fewest_samples: int = 5
    unshared_movement: float = 0.3
    """Of the currents' sum over their difference's, on what is still one line."""
    clearly_closer: float = 2.5
    no_miss: float = 0.02
    pieces_to_show_a_tap: int = 8
