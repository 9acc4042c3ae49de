"""Keeps a line's earth faults and unbalance, and estimates its zero sequence from them."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import Complexes, Floats, complex_median
from tlpe_stream.estimation.results import COVERAGE_FACTOR, UNKNOWN, Impedance, Quantity
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences import observations
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, ZERO, Terms
from tlpe_stream.estimation.sequences.earth_faults import EarthFault, FaultFinder
from tlpe_stream.estimation.sequences.unbalance import Unbalance
from tlpe_stream.estimation.sequences.zero_fit import Priors, ZeroFit, fit_zero_sequence
from tlpe_stream.estimation.stored_form import StoredForm

MOST_FAULTS = 16
"""More would add nothing to what the instruments allow."""

_HALF_LIFE_S = 365 * 86400.0
"""When there is no room, a fault a year older must be twice as strong to stay."""

_SAME_LINE = 0.25
"""How far a fault's apparent z2 may be from z1. Coupling makes up to 15 %. More is a series
capacitor in another state, or an open pole."""

_SWITCHED = 0.025
"""A change in x1 after which earlier unbalance is of another line, as beside a switched circuit."""

_SAME_CHARGING = 0.15
_OUTLYING_FAULT = 0.3
"""A fault this far from the median of three or more was probably on a parallel circuit."""

_LEAST_NEIGHBOUR = 0.2
"""The least current in a coupled circuit that shows its mutual, as a share of the line's own."""

_WIDEST = 0.5
"""A wider half-width than this share of the value counts as undetermined."""

_NEW_LINE = 0.01
"""A change in the positive sequence that calls for a new solution."""

_FAULT = StoredForm(
    EarthFault,
    "time_s change frames cycles_per_frame steady drop_noise_v current_noise_a neighbours",
)
_UNBALANCE = StoredForm(Unbalance, "patterns drop_variances shunt_variance changes span_s")


@dataclass(frozen=True)
class ZeroSequence:
    """Of the equivalent pi section. Unknown throughout until a fault or unbalance shows it."""

    r0_ohm: Quantity = UNKNOWN
    x0_ohm: Quantity = UNKNOWN
    b0_siemens: Quantity = UNKNOWN
    k0_magnitude: Quantity = UNKNOWN
    k0_angle_deg: Quantity = UNKNOWN
    """k0 = (z0 - z1) / 3 z1, the residual compensation factor of a distance relay."""
    mutual: Mapping[str, Impedance] = field(default_factory=dict)
    """By the coupled circuit's name."""
    earth_faults: int = 0
    """How many it rests on."""
    from_unbalance: bool = False
    """Whether everyday unbalance determined it too."""

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.x0_ohm.value)


class ZeroSequenceEstimator:
    def __init__(self, instruments: Instruments, coupled_with: Sequence[str] = ()) -> None:
        self._instruments = instruments
        self._coupled_with = tuple(coupled_with)
        self.has_phases = False
        self._finder = FaultFinder()
        self.faults: list[EarthFault] = []
        self._unbalance: Unbalance | None = None
        self._unbalance_z1_ohm = 0j
        self._offered: Unbalance | None = None
        self._result: ZeroSequence | None = None
        self._solved_for = (0j, 0.0, 0.0)

    def add(self, fresh: Samples) -> None:
        self.has_phases = fresh.phases is not None
        for fault in self._finder.faults_in(fresh):
            self.keep(fault)

    def keep(self, fault: EarthFault) -> bool:
        """False if it is known already, or weaker than all that there is room for."""
        if any(abs(fault.time_s - known.time_s) <= 0.5 for known in self.faults):
            return False
        self.faults, self._result = sorted([*self.faults, fault], key=lambda f: f.time_s), None
        if len(self.faults) <= MOST_FAULTS:
            return True
        worth = [math.log2(f.current_a) + f.time_s / _HALF_LIFE_S for f in self.faults]
        return self.faults.pop(int(np.argmin(worth))) is not fault

    def take_unbalance(self, unbalance: Unbalance, z1_ohm: complex) -> None:
        """It replaces the last, unless only that one determined z0 of the line as it is now."""
        if unbalance is self._offered or not cmath.isfinite(z1_ohm):
            return
        self._offered, kept = unbalance, self._present_unbalance(z1_ohm)
        determined = kept and observations.determines_z0(kept, z1_ohm)
        if not determined or observations.determines_z0(unbalance, z1_ohm):
            self._unbalance, self._unbalance_z1_ohm, self._result = unbalance, z1_ohm, None

    def estimate(self, r_ohm: Quantity, x_ohm: Quantity, b_siemens: Quantity) -> ZeroSequence:
        """Given the line's positive sequence as it is now."""
        if math.isnan(r_ohm.value):  # the instruments' errors hide it
            usual_ohm = assumptions.USUAL_R_OVER_Z * abs(x_ohm.value)
            r_ohm = Quantity.around(usual_ohm, 3 * usual_ohm)
        z1_ohm, b1_siemens = complex(r_ohm.value, x_ohm.value), b_siemens.value
        if not (cmath.isfinite(z1_ohm) and z1_ohm and math.isfinite(b1_siemens)):
            return ZeroSequence()
        was_ohm, was_siemens, was_width = self._solved_for
        if (
            self._result is None
            or abs(z1_ohm - was_ohm) > _NEW_LINE * abs(z1_ohm)
            or abs(b1_siemens - was_siemens) > _SAME_CHARGING / 3 * abs(b1_siemens)
            or not was_width / 1.5 <= x_ohm.half_width <= was_width * 1.5
        ):
            self._solved_for = (z1_ohm, b1_siemens, x_ohm.half_width)
            self._result = self._solve(Impedance(r_ohm, x_ohm), b1_siemens)
        return self._result

    def _present_unbalance(self, z1_ohm: complex) -> Unbalance | None:
        is_same_line = abs((self._unbalance_z1_ohm - z1_ohm).imag) < _SWITCHED * abs(z1_ohm)
        return self._unbalance if is_same_line else None

    def _solve(self, positive: Impedance, b1_siemens: float) -> ZeroSequence:
        z1_ohm = complex(positive.r_ohm.value, positive.x_ohm.value)
        faults = self._usable_faults(z1_ohm, positive.x_ohm.half_width)
        unbalance = self._present_unbalance(z1_ohm)
        from_unbalance = bool(unbalance and observations.determines_z0(unbalance, z1_ohm))
        if faults:
            z0_ohm = _median_ohm(faults)
        elif unbalance and from_unbalance:
            z0_ohm = unbalance.apparent_ohm(ZERO)
        else:
            return ZeroSequence()

        # With another reactor in, or beside a live circuit, a fault saw another b0.
        charged_alike = [
            abs(fault.b_siemens - b1_siemens) <= _SAME_CHARGING * abs(b1_siemens)
            for fault in faults
        ]
        seen = [
            observations.of_fault(fault, z0_ohm, alike)
            for fault, alike in zip(faults, charged_alike, strict=True)
        ]
        seen += [observations.of_steady_state(fault.steady) for fault in faults[-1:]]
        seen += observations.of_unbalance(unbalance, z0_ohm, z1_ohm) if unbalance else []
        phase_errors = np.max(
            [np.zeros(4), *(_phase_errors(fault.steady) for fault in faults)], axis=0
        )
        priors = Priors(
            z0_ohm, b1_siemens, self._instruments, phase_errors, len(self._coupled_with)
        )
        fit = fit_zero_sequence(seen, priors)

        impedance = _widened(fit.impedance)
        r_ohm, x_ohm = _quantities(impedance)
        if not x_ohm.half_width < _WIDEST * math.hypot(r_ohm.value, x_ohm.value):
            return ZeroSequence()
        determines_b0 = any(charged_alike) and not self._coupled_with
        mutuals = (Impedance(*_quantities(_widened(mutual))) for mutual in fit.mutuals)
        has_flowed = np.zeros(len(self._coupled_with), bool)
        for fault in faults:
            has_flowed |= np.abs(fault.neighbours[:, 0]) > _LEAST_NEIGHBOUR * fault.current_a
        return ZeroSequence(
            r_ohm,
            x_ohm,
            _charging(fit, priors) if determines_b0 else UNKNOWN,
            *compensation_factor(impedance, positive),
            {
                name: mutual if is_determined else Impedance()
                for name, mutual, is_determined in zip(
                    self._coupled_with, mutuals, has_flowed, strict=True
                )
            },
            len(faults),
            from_unbalance,
        )

    def _usable_faults(self, z1_ohm: complex, half_width_ohm: float) -> list[EarthFault]:
        faults = [
            fault
            for fault in self.faults
            if len(fault.neighbours) == len(self._coupled_with)
            and _is_of_line(fault, z1_ohm, half_width_ohm)
        ]
        if len(faults) < 3 or self._coupled_with:
            return faults
        usual_ohm = _median_ohm(faults)
        alike = [f for f in faults if abs(f.apparent_ohm(ZERO) / usual_ohm - 1) < _OUTLYING_FAULT]
        return alike if 2 * len(alike) > len(faults) else faults

    def saved_state(self) -> dict[str, Any]:
        """In JSON types, arrays and complex numbers."""
        return {
            "faults": [_FAULT.as_dict(fault) for fault in self.faults],
            "unbalance": self._unbalance and _UNBALANCE.as_dict(self._unbalance),
            "unbalance_z1_ohm": self._unbalance_z1_ohm,
            "coupled_with": self._coupled_with,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """What was seen beside other coupled circuits than today's is of no use."""
        if tuple(state["coupled_with"]) == self._coupled_with:
            self.faults = [_FAULT.restored(fault) for fault in state["faults"]]
            self._unbalance = state["unbalance"] and _UNBALANCE.restored(state["unbalance"])
            self._unbalance_z1_ohm, self._result = state["unbalance_z1_ohm"], None


def compensation_factor(zero: Gaussian, positive: Impedance) -> tuple[Quantity, Quantity]:
    """The magnitude of k0, and its angle in degrees. The errors of z0 and z1 count as unrelated."""
    z0, z1 = complex(*zero.mean), complex(positive.r_ohm.value, positive.x_ohm.value)
    k0 = (z0 - z1) / (3 * z1)
    by_z0, by_z1 = 1 / (z0 - z1), -z0 / (z1 * (z0 - z1))  # the slopes of log k0
    z1_covariance = np.diag([(part.half_width / COVERAGE_FACTOR) ** 2 for part in positive])
    covariance = _times(by_z0, zero.covariance) + _times(by_z1, z1_covariance)
    share, radians = COVERAGE_FACTOR * np.sqrt(np.diag(covariance))
    if not max(share, radians) < 1:
        return UNKNOWN, UNKNOWN
    angle_deg = Quantity.around(math.degrees(cmath.phase(k0)), math.degrees(radians))
    return Quantity.around(abs(k0), share * abs(k0)), angle_deg


def _times(factor: complex, covariance: Floats) -> Floats:
    rotation = np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
    return rotation @ covariance @ rotation.T


def _is_of_line(fault: EarthFault, z1_ohm: complex, half_width_ohm: float) -> bool:
    z0_ohm = fault.apparent_ohm(ZERO)
    if not (z0_ohm.real > -0.2 * abs(z0_ohm) and z0_ohm.imag > 0):
        return False
    currents = np.abs(Terms.of(fault.change).series_current)
    # Towards an earthed transformer with no source behind it, hardly any other sequence flows.
    coupled_ohm = 3 * assumptions.ZERO_COUPLING * abs(z0_ohm) * currents[ZERO] / currents[NEGATIVE]
    allowed_ohm = max(_SAME_LINE * abs(z1_ohm) + half_width_ohm, coupled_ohm / 2)
    return bool(abs(fault.apparent_ohm(NEGATIVE) - z1_ohm) < allowed_ohm)


def _median_ohm(faults: Sequence[EarthFault]) -> complex:
    return complex(complex_median(np.array([fault.apparent_ohm(ZERO) for fault in faults])))


def _phase_errors(steady: Complexes) -> Floats:
    """One phase that is off by some share puts a third of that into the zero sequence."""
    terms, size = Terms.of(steady), np.abs(steady[POSITIVE])
    voltage = abs(terms.drop[ZERO]) / size[0]
    coupled_a = assumptions.SHUNT_COUPLING / 2 * abs(terms.shunt_current[POSITIVE])
    current = max(abs(terms.shunt_current[ZERO]) - coupled_a, 0) / max(size[1], size[3])
    return np.minimum(1.5 * np.array([voltage, current, voltage, current]), 0.1)


def _widened(impedance: Gaussian) -> Gaussian:
    """By what no number of faults averages away."""
    r_ohm, x_ohm = impedance.mean
    seasons = np.diag(np.square([assumptions.SEASONS_R0 * r_ohm, assumptions.SEASONS_X0 * x_ohm]))
    shared = (assumptions.GAIN_AT_FAULT_CURRENT * math.hypot(r_ohm, x_ohm)) ** 2 * np.eye(2)
    return Gaussian(impedance.mean, impedance.covariance + seasons + shared)


def _charging(fit: ZeroFit, priors: Priors) -> Quantity:
    (b_siemens,) = _quantities(fit.charging)
    is_determined = fit.charging.uncertainty(0) < priors.b0_uncertainty / 3
    return b_siemens if is_determined and b_siemens.half_width < abs(b_siemens.value) else UNKNOWN


def _quantities(posterior: Gaussian) -> list[Quantity]:
    half_widths = COVERAGE_FACTOR * np.sqrt(posterior.covariance.diagonal())
    return list(map(Quantity.around, posterior.mean, half_widths))
