"""What a refit tells about one line: all that JSON, metrics and pages show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import FitResult, FitStatus, Impedance, Mixture, Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.histograms import ResidualHistogram, residual_histograms
from tlpe_stream.monitoring.operation import OperatingEvent, OperatingState


@dataclass(frozen=True)
class LineEstimate:
    """Unless `status` is "ok", the numbers are NaN and `warnings` say why."""

    line: str
    samples: int
    fit: FitResult
    best: BestEstimate
    temperature: Quantity | None
    """The conductor's average, in degrees Celsius. None without a `conductor` table."""
    notes: tuple[str, ...]
    """What a reader should know besides the findings."""
    voltage_v: float
    """The typical line-to-neutral voltage."""
    zero_sequence: ZeroSequence | None = None
    """None without three phases at both ends."""
    mutual: Mapping[str, Impedance] = field(default_factory=dict)
    """In the positive sequence, by the names in `coupled_with`."""
    findings: tuple[Finding, ...] = ()
    """The estimate's own, and those of a whole recording. What alerts is in a `LineReport`."""
    operation: OperatingState | None = None
    findings_in_words: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Without an estimate, the reason comes first."""
        if self.status is FitStatus.OK:
            return *self.findings_in_words, *self.notes
        return *self.notes, *self.findings_in_words

    @property
    def status(self) -> FitStatus:
        """The calibrator can know a line whose window alone says too little."""
        return FitStatus.OK if math.isfinite(self.best.x_ohm.value) else self.fit.status

    def zero_mutual(self, circuit: str) -> Impedance:
        return (self.zero_sequence or ZeroSequence()).mutual.get(circuit, Impedance())

    def histograms(self) -> Mapping[str, ResidualHistogram]:
        """The residuals that `fit.mixtures` describe, by the names in RESIDUALS."""
        return residual_histograms(self.fit)


@dataclass(frozen=True)
class Shift:
    """How the to end's gain over the from end's has moved since the baseline."""

    ratio: float = 1.0
    angle_deg: float = 0.0


@dataclass(frozen=True)
class Drift:
    """The instruments against their baseline. The mappings are empty until it is learnt."""

    baseline_progress: float = 0.0
    """From 0 to 1."""
    baseline_mixtures: Mapping[str, Mixture] = field(default_factory=dict)
    """By the names in RESIDUALS, scaled to what healthy instruments give at the present load."""
    noise_ratio: Mapping[str, float] = field(default_factory=dict)
    """Each channel's noise over its baseline at this load, by the names in CHANNELS."""
    shift: Mapping[str, Shift] = field(default_factory=dict)
    """For "voltage" and "current"."""
    mixture_distance: Mapping[str, float] = field(default_factory=dict)
    """Each fitted mixture against its baseline: 0 if alike, 1 if they do not overlap."""
    phase_noise_ratio: Floats | None = field(default=None, compare=False)
    """(3 phases, 4 channels) each one's noise over the other two's, against the baseline."""

    @property
    def baseline_ready(self) -> bool:
        return self.baseline_progress >= 1


@dataclass(frozen=True)
class LineReport:
    time_s: float
    estimate: LineEstimate
    drift: Drift = field(default_factory=Drift)
    findings: tuple[Finding, ...] = ()
    events: tuple[OperatingEvent, ...] = ()
    """The changes in the line's operation since the last report."""
    earlier_events: tuple[OperatingEvent, ...] = ()
    """Those from before a restart, in the first report after it."""
