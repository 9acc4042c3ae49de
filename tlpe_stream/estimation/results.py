"""What a fit returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import CHANNELS, Complexes, LineParameters, circuit_laws

COVERAGE_FACTOR = 1.96
"""Standard uncertainties in half a 95 % interval."""


@dataclass(frozen=True)
class Quantity:
    """A value and its 95 % interval. All three are NaN where it is undetermined."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, half_width: float) -> "Quantity":
        return cls(float(value), float(value - half_width), float(value + half_width))

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def shifted(self, by: float) -> "Quantity":
        return Quantity(self.value + by, self.low + by, self.high + by)

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high


UNKNOWN = Quantity(math.nan, math.nan, math.nan)


def with_uncertainty(value: float, *uncertainties: float) -> Quantity:
    """From independent standard uncertainties."""
    return Quantity.around(value, COVERAGE_FACTOR * math.hypot(*uncertainties))


class Impedance(NamedTuple):
    r_ohm: Quantity = UNKNOWN
    x_ohm: Quantity = UNKNOWN


@dataclass(frozen=True)
class Mixture:
    """A one-dimensional Gaussian mixture in volts or amperes, ordered by mean, then deviation."""

    weights: tuple[float, ...]
    means: tuple[float, ...]
    deviations: tuple[float, ...]


class FitStatus(StrEnum):
    OK = "ok"
    TOO_FEW_SAMPLES = "too_few_samples"
    UNDETERMINED = "undetermined"
    """The data fit many lines equally well, as when no current flows."""
    IMPLAUSIBLE = "implausible"
    """The data fit no pi section, as with a reversed CT."""
    NOT_CONVERGED = "not_converged"


RESIDUALS = ("current_in_phase", "current_quadrature", "voltage_in_phase", "voltage_quadrature")
"""The net noise that two ends reveal, split along and across the line's mean voltage."""


@dataclass(frozen=True)
class FitResult:
    """A line's parameters with the readings taken at face value: intervals cover noise only.

    Unless `status` is "ok", the parameters are NaN and `reason` says why.
    """

    r_ohm: Quantity
    x_ohm: Quantity
    b_siemens: Quantity
    status: FitStatus
    reason: str
    method: str
    samples: int
    iterations: int = 0
    outliers: int = 0
    """How many of the samples lay too far off to count."""
    mixtures: Mapping[str, Mixture] = field(default_factory=dict)
    """The net noise, by the names in RESIDUALS, or as "current" where only currents are noisy.

    Empty for methods without a noise model.
    """
    channel_noise: Mapping[str, float] = field(default_factory=dict)
    """Each channel's rms noise in volts or amperes: v_from, i_from, v_to and i_to."""
    _warm_start: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)
    """What the next fit starts from, in JSON types so that it can be stored."""

    @property
    def parameters(self) -> LineParameters:
        """The values of (r_ohm, x_ohm, b_siemens)."""
        return LineParameters(self.r_ohm.value, self.x_ohm.value, self.b_siemens.value)

    def noise_in(
        self, v_from: Complexes, i_from: Complexes, v_to: Complexes, i_to: Complexes
    ) -> Complexes:
        """The likeliest noise in each of these readings, as rows in the same order.

        As in the paper it follows from the Lagrange multipliers: it is the least change, weighed
        by `channel_noise`, that makes every sample fit the line.
        """
        if not self.channel_noise:
            raise ValueError("only a successful fit by EGLE knows the channels' noise")
        variances = np.array([self.channel_noise[name] ** 2 for name in CHANNELS])
        laws = circuit_laws(self.parameters)
        misfit = laws @ np.array([v_from, i_from, v_to, i_to])
        multipliers = np.linalg.lstsq((laws * variances) @ laws.conj().T, misfit)[0]
        return variances[:, None] * (laws.conj().T @ multipliers)
