"""The thresholds of the detectors that watch a line's positive sequence."""

from typing import NamedTuple


class GainSettings(NamedTuple):
    """Sizes are shares of a gain, or radians."""

    smallest_step: float = 0.0012
    """3 microseconds at 60 Hz. Healthy instruments move by less."""
    smallest_corrected: float = 0.0006
    """Of a voltage. Such a step raises no alert, but would move r by several percent."""
    large_step: float = 0.005
    hopeless: float = 0.05
    """With more error than this in all, no estimate is given and no further fault is sought."""
    smallest_drift: float = 0.002
    """Slow movements up to this are left to the calibrator to judge."""
    drift_minutes: int = 5
    """Long enough for the step scan to report first, since only that can name a voltage's end."""
    left_after_repair: float = 0.001
    chi2_to_explain: float = 40.0
    """What a cause must explain. Noise does so twice in a billion tries."""
    chi2_poor_fit: float = 20.0
    chi2_healthy: float = 16.0
    chi2_clearly_better: float = 9.0
    model_error: float = 0.01
    """The share of a change that even its true cause may leave unexplained."""
    sure: float = 0.95
    """The chance from which an explanation counts as decided, and a fault is reported."""
    longest_doubt_s: float = 1200.0
    """After it, a fault is reported on a loaded line even if it is only the likelier cause."""
    new_load: float = 0.2
    """By this share the flow must have moved, for an explanation to be tested again."""
    ample_log_odds: float = 5.0
    patience_blocks: int = 24
    """How long to gather evidence on the end of a current's step, before alerting without it."""


class CreepSettings(NamedTuple):
    smallest: float = 0.0013
    """Of gain, or in radians. Healthy instruments move by up to about 0.1 % with the weather."""
    smallest_hidden: float = 0.01
    """Of a ratio, across a change in the line."""
    check_every_s: float = 300.0
    early_checks: int = 36
    lasting_checks: int = 36
    """Three hours each. Anything quicker is left to the test against the baseline."""
    learning_checks: int = 288
    interval_margin: float = 1.25
    """On 95 % intervals, for a test that is repeated all year."""


class NoiseSettings(NamedTuple):
    raising_variance: float = 2.0
    lowering_variance: float = 1.5
    """Noise must grow by 41 % to raise an alarm, and fall back to 22 % to end it."""
    least_allowance: float = 0.7
    """In standard errors, so that a series with nothing to say is quiet."""
    level_cap: float = 1.75
    level_limits: tuple[float, ...] = (14.0,) * 8 + (35.0,) * 2
    """Of the CUSUM: eight blocks at the least for a channel, and twenty for a pair of them."""
    kurtosis_change: float = 0.35
    """Two clean modes in white noise give -0.8."""
    shape_cap: float = 1.0
    shape_limit: float = 24.0
    shape_frames: int = 200
    quarantine_blocks: int = 12
    suspicious_score: float = 0.5
    """A block is learnt from only when no CUSUM has passed this for that long after it."""
