"""The thresholds of the detectors that watch a line's phases one by one."""

from typing import NamedTuple


class PhaseStepSettings(NamedTuple):
    smallest_steps: tuple[float, float] = (0.0012, 0.003)
    """Of a voltage and of a current."""
    fewest_blocks: int = 3
    """On each side of a step, which thus takes 30 to 40 s to confirm."""
    patience_blocks: int = 9
    """How long a step waits for evidence of its end."""
    deviations_in_all: float = 5.5
    deviations_in_each: float = 2.5
    """By which a step must stand out in the zero and the negative sequence."""
    chi2_worst_fit: float = 16.0
    odds_to_name_an_end: float = 200.0


class StandingSettings(NamedTuple):
    """Limits are shares."""

    routine_s: float = 60.0
    """Longer than a step takes to confirm, so that a step is never taken for a standing error."""
    urgent_unbalance: float = 0.05
    known_margin: float = 0.8
    late_margin: float = 1.4
    """On a line that has looked sound. What comes with a heavy load is likelier its coupling."""
    noise_deviations: float = 8.0
    """Of a phase's mean: four of either sequence's measure."""
    disagreement: float = 0.4
    """Between the two sequences' measures of one phase's error, besides coupling."""
    own_disagreement: float = 0.8
    """The same within one end, where the grid's unbalance stays in. Another phase has 1.7."""
    delta_angle_rad: float = 0.22
    """How far from a ratio error a delta's phase may seem. Another phase fits at 60 degrees."""
    other_ends_share: float = 0.35
    largest_estimable: float = 0.12
    dead_phase: float = 0.1
    """Of the strongest phase."""
    dead_voltage: float = 0.05
    idle_current: float = 0.3
    """Both of the other end's. Below the second, a current's phases may look like anything."""
    least_siemens: float = 5e-5
    loaded_siemens: float = 5e-4
    """Below it, the grid's own unbalance may flow through a line that carries little else."""


class PhaseNoiseSettings(NamedTuple):
    raising_variance: float = 2.4
    lowering_variance: float = 1.56
    """Noise must grow by 55 % to raise an alarm, and fall back to 25 % to end it."""
    period_frames: int = 120
    period_blocks: int = 2
    periods: int = 3
    """In a row, to raise an alarm or to end one."""
    aftermath_periods: int = 15
    """The detector of the positive sequence takes longer to calm down."""
    least_share: float = 0.1
    """Of the channel's own changes, so that noise is not judged where it is lost among them."""
    largest_frame: float = 0.2
    """Of a period's sum. More is a fault or a switching, and the period is passed over."""
