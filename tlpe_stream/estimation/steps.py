"""The one notion of a step: the instant from which a line reads differently, and by how much."""

from dataclasses import dataclass, field

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Phase
from tlpe_stream.estimation.stored_form import StoredForm


@dataclass(frozen=True)
class Step:
    time_s: float
    """The samples from here on are of the new state."""
    uncertainty_s: float = 0.0
    """Those of this long before may be of either."""
    is_sudden: bool = True
    """False if it came during a gap, or little by little."""
    gains: Complexes = field(default_factory=lambda: np.ones(4, complex))
    """By how much each of CHANNELS now reads high against before, as measured."""
    voltage_uncertainty: float = 0.0
    current_uncertainty: float = 0.0
    """By how much each mismatch may have moved besides."""
    scale_uncertainty: complex = 0j
    """By how much the error that both ends share may have, if the gains are at the wrong end."""
    of_line: bool = False
    """The line itself is another, as when a reactor, a capacitor or a neighbour is switched."""
    phase: Phase | None = None
    """Where one phase alone has stepped, by three times what `gains` say."""


STORED_STEP = StoredForm(
    Step,
    "time_s uncertainty_s is_sudden gains voltage_uncertainty current_uncertainty "
    "scale_uncertainty of_line phase",
)
