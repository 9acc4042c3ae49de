"""What one refit found wrong with a line. The alert book decides when that is worth an alert."""

from dataclasses import dataclass
from enum import StrEnum

from tlpe_stream.estimation.line_model import End, Measurand, Phase


class AlertKind(StrEnum):
    NOISE_DRIFT = "noise_drift"
    GAIN_SHIFT = "gain_shift"
    CLOCK_ERROR = "clock_error"
    WIRING = "wiring"
    PARAMETER_DEVIATION = "parameter_deviation"
    DATA_LOSS = "data_loss"


@dataclass(frozen=True)
class Finding:
    kind: AlertKind
    quantity: Measurand | None
    end: End | None
    symptom: str
    """What is wrong and by how much, in words that stay true whichever end is to blame."""
    advice: str
    at_one_end: bool = True
    """False where there is no end to name, as for the line's own parameters."""
    sudden: bool = False
    """It began at one instant, so any line that shares the instrument must have seen it too."""
    phase: Phase | None = None
    """Where one phase alone is at fault."""
    is_marginal: bool = False
    """Chance gives as much now and then, so only further data can confirm it."""

    @property
    def text(self) -> str:
        """The finding in full, without the line's name."""
        doubt = " The data cannot tell which end is at fault." * (self.at_one_end and not self.end)
        return f"{self.symptom}{doubt} {self.advice}".rstrip()
