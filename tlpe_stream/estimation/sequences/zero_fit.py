"""Fits the zero-sequence equations of a line, and the gains of its twelve instruments.

With V the mean of the two ends' voltages, I the current in the series branch, and I' a coupled
circuit's:

    V0_from - V0_to = z0 I0 + z01 I1 + z02 I2 + z0m I0'
    I0_from + I0_to = j b0 V0 + y01 V1 + y02 V2
    I2_from + I2_to = j b1 V2

The last only gives the factor between the two ends' sums in a fault. A line's matrices are
symmetric, so y02 = -conj(y01); and z02 = -conj(z01), but for the unevenness of the resistances.
All unknowns are complex, and each is fitted in units of its Gaussian prior.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import PLACES, Complexes, Floats
from tlpe_stream.estimation.sequences.components import (
    NEGATIVE,
    POSITIVE,
    TO_PHASES,
    ZERO,
    Terms,
    sequences_of,
)
from tlpe_stream.estimation.sequences.observations import Observation

_Z0, _B0, _Z01, _Z02_EXCESS, _Y01 = range(5)
_GAINS = slice(5, 17)
_ROUNDS = 4
_STEP = 1e-5
_FLAT = 10.0
"""A prior this many times a rough value says nothing."""

_TOWARDS_TO_END = np.array([-0.5, -0.5, 0.5, 0.5])


@dataclass(frozen=True)
class Priors:
    z0_ohm: complex
    """Roughly."""
    b1_siemens: float
    instruments: Instruments
    phase_errors: Floats
    """(4,) how far one phase of each channel may be off besides, going by the unbalance seen."""
    circuits: int = 0

    @property
    def b0_uncertainty(self) -> float:
        of_b1, over_z0 = assumptions.B0_UNCERTAINTY
        return math.hypot(of_b1 * self.b1_siemens, over_z0 / abs(self.z0_ohm))


@dataclass(frozen=True)
class ZeroFit:
    impedance: Gaussian
    """Of (r0, x0)."""
    charging: Gaussian
    mutuals: tuple[Gaussian, ...]


def fit_zero_sequence(observations: Sequence[Observation], priors: Priors) -> ZeroFit:
    """Gauss-Newton. Where the observations disagree, the covariance grows to match."""
    model = _Model(observations, priors)
    unknowns = np.zeros(2 * model.size)
    nudges = _STEP * np.vstack([np.zeros(len(unknowns)), np.eye(len(unknowns))])
    for _ in range(_ROUNDS):
        misfits = model.misfits(unknowns + nudges)
        slopes = (misfits[1:] - misfits[0]) / _STEP
        covariance = np.linalg.inv(slopes @ slopes.T + np.eye(len(unknowns)))
        unknowns = unknowns - covariance @ (slopes @ misfits[0] + unknowns)

    misfit = model.misfits(unknowns[None])[0]
    freedom = np.count_nonzero(misfit) - 2
    drops = misfit[: 2 * len(observations)]
    covariance *= max(
        1.0,
        (misfit @ misfit + unknowns @ unknowns) / max(freedom, 2),
        drops @ drops / max(np.count_nonzero(drops) - 6, 2),
    )
    results = model.results(unknowns + nudges)
    slopes = (results[1:] - results[0]) / _STEP
    spread = slopes.T @ covariance @ slopes
    impedance, charging, *mutuals = (
        Gaussian(results[0, k : k + 2], spread[k : k + 2, k : k + 2])
        for k in range(0, results.shape[1], 2)
    )
    return ZeroFit(
        impedance, Gaussian(charging.mean[:1], charging.covariance[:1, :1]), tuple(mutuals)
    )


class _Model:
    """Its methods take many sets of unknowns at once, as rows of real and imaginary parts."""

    def __init__(self, observations: Sequence[Observation], priors: Priors) -> None:
        self._priors = priors
        self._phases = np.tensordot(TO_PHASES, np.stack([o.phasors for o in observations], -1), 1)
        self._errors = np.array(
            [[o.drop_error, o.shunt_error, o.negative_shunt_error] for o in observations]
        ).T
        floor = assumptions.RESOLUTION * np.abs(self._phases).max(axis=0)[[0, 1, 1]]
        self._errors = np.maximum(self._errors, floor + 1e-300)
        self._filters = np.array([o.filters for o in observations])
        self._b1_siemens = np.array([o.b_siemens for o in observations])
        nothing = np.zeros(priors.circuits)
        self._neighbours_a = np.array(
            [nothing if o.neighbours_a is None else o.neighbours_a for o in observations]
        ).T
        self._mutuals = slice(_GAINS.stop, _GAINS.stop + priors.circuits)
        self.size = self._mutuals.stop + len(observations)
        self._gain_factors = _gain_factors(priors)

    def results(self, unknowns: Floats) -> Floats:
        """z0, b0 and each z0m, as real and imaginary parts."""
        z0, b0, mutuals = self._line(unknowns.view(complex))
        return np.column_stack([z0, b0, mutuals]).view(float)

    def _line(self, whitened: Complexes) -> tuple[Complexes, Floats, Complexes]:
        priors, (usual, spread) = self._priors, assumptions.ZERO_MUTUAL
        z0 = priors.z0_ohm * (1 + _FLAT * whitened[:, _Z0, None])
        b0 = whitened[:, _B0, None].real.astype(float) * priors.b0_uncertainty
        shares = whitened[:, self._mutuals]
        mutuals = z0 * (usual + spread.ratio * shares.real + 1j * spread.angle * shares.imag)
        return z0, b0 + assumptions.B0_OVER_B1 * priors.b1_siemens, mutuals

    def misfits(self, unknowns: Floats) -> Floats:
        """In units of their errors: every observation's drop, then the shunt equations."""
        whitened, priors = unknowns.view(complex), self._priors
        z0, b0, mutuals = self._line(whitened)
        z01 = whitened[:, _Z01, None] * abs(priors.z0_ohm) * assumptions.ZERO_COUPLING
        excess = whitened[:, _Z02_EXCESS, None] * abs(priors.z0_ohm) * assumptions.UNEVEN_R0
        y01 = whitened[:, _Y01, None] * priors.b0_uncertainty * assumptions.SHUNT_COUPLING

        ratios, angles = self._gain_factors
        gains = ratios @ whitened[:, _GAINS].real.T + 1j * (angles @ whitened[:, _GAINS].imag.T)
        filters = whitened[:, self._mutuals.stop :] * self._filters
        true = np.exp(-gains).reshape(3, 4, -1, 1) * self._phases[:, :, None]
        true *= np.exp(_TOWARDS_TO_END[:, None, None] * filters)
        drop, through, volts, shunt = Terms.of(sequences_of(true))

        series = through[ZERO] - 0.25j * b0 * drop[ZERO]
        induced = z01 * through[POSITIVE] + (excess - z01.conj()) * through[NEGATIVE]
        coupled = y01 * volts[POSITIVE] - y01.conj() * volts[NEGATIVE]
        misfits = np.array(
            [
                drop[ZERO] - z0 * series - induced - mutuals @ self._neighbours_a,
                shunt[ZERO] - 1j * b0 * volts[ZERO] - coupled,
                shunt[NEGATIVE] - 1j * self._b1_siemens * volts[NEGATIVE],
            ]
        )
        scaled = misfits * (1 / self._errors[:, None])
        return np.ascontiguousarray(scaled.transpose(1, 0, 2)).view(float).reshape(len(z0), -1)


def _gain_factors(priors: Priors) -> tuple[Floats, Floats]:
    """The roots of the covariances of twelve ratios and twelve angles, by phase, then channel."""
    instruments = priors.instruments
    widening = 1 + instruments.out_of_class_chance * (instruments.out_of_class_factor**2 - 1)
    alike = assumptions.PHASES_ALIKE
    phases = alike * np.ones((3, 3)) + (1 - alike) * np.eye(3)
    phase_errors = np.kron(np.eye(3), np.diag(priors.phase_errors**2))
    spreads = [getattr(instruments, measurand) for measurand, _ in PLACES]
    ratios, angles = (
        np.linalg.cholesky(widening * np.kron(phases, np.diag(np.square(part))) + phase_errors)
        for part in ([s.ratio for s in spreads], [s.angle for s in spreads])
    )
    return ratios, angles
