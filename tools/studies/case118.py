"""The paper's test lines: the IEEE 118-bus system, ramped from 1.0 to 1.4 times its load."""

from functools import cache
from typing import NamedTuple

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import case118, ppoption, runpf
from scipy.interpolate import CubicSpline

from tlpe_stream.estimation.line_model import (
    Complexes,
    Floats,
    LineParameters,
    circuit_laws,
    terminal_currents,
)
from tlpe_stream.simulation import Line, MixtureNoise
from tlpe_stream.simulation.noise import NoiseSource

LINES = ("38-65", "8-9", "47-69", "75-69")
_LOADINGS = np.linspace(1.0, 1.4, 9)


TWO_COMPONENTS = MixtureNoise((0.3, 0.7), (0.0, 0.005), (0.0015, 0.0015))
FOUR_COMPONENTS = MixtureNoise((0.1, 0.2, 0.5, 0.2), (-0.002, 0.0, 0.005, 0.008), (0.001,) * 4)
BIASED_GAUSSIAN = MixtureNoise((1.0,), (0.0035,), (0.0027,))


class Case(NamedTuple):
    truth: LineParameters
    phasors: Complexes
    """(4, samples) noise-free volts and amperes: v_from, i_from, v_to, i_to."""
    bases: Floats
    """(4, 1) one per unit of each channel, on 100 MVA."""

    def measured(self, seed: int, noise: MixtureNoise = TWO_COMPONENTS) -> Complexes:
        line = Line("", self.bases[0, 0] * np.sqrt(3) / 1e3, *self.truth, angle_deg=0.0)
        readings = self.phasors.copy()
        NoiseSource(noise, line, seed).add(readings, np.ones(4), np.zeros(4, bool))
        return readings

    def cramer_rao_errors(self, noise: MixtureNoise) -> Floats:
        """The least mean relative error of r, x and b under Gaussian noise of this variance."""
        weights, means = np.array(noise.weights), np.array(noise.means_pu)
        variance_pu = weights @ (np.square(noise.deviations_pu) + (means - weights @ means) ** 2)
        laws = circuit_laws(self.truth)
        precision = np.linalg.inv((laws * variance_pu * self.bases.T**2) @ laws.conj().T)
        nudged = (LineParameters(*(self.truth * (1 + 1e-6 * unit))) for unit in np.eye(3))
        slopes = np.array([(circuit_laws(line) - laws) / 1e-6 @ self.phasors for line in nudged])
        information = np.einsum("pin,ij,qjn->pq", slopes.conj(), precision, slopes).real
        return np.sqrt(2 / np.pi * np.diag(np.linalg.inv(information)))


@cache
def line_case(name: str, samples: int, flat: bool = False, flow: float = 1.0) -> Case:
    """One line over the ramp, or `flat` at its start, with its voltage drop scaled by `flow`."""
    ends = [int(bus) for bus in name.split("-")]
    system = case118()
    branch = next(row for row in system["branch"] if sorted(row[:2]) == sorted(ends))
    base_v = system["bus"][ends[0] - 1, idx_bus.BASE_KV] * 1e3 / np.sqrt(3)
    base_a = 100e6 / 3 / base_v
    r, x, b = branch[[idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_B]]
    truth = LineParameters(r * base_v / base_a, x * base_v / base_a, b * base_a / base_v)

    loadings = np.linspace(1.0, 1.0 if flat else 1.4, samples)
    voltages = CubicSpline(_LOADINGS, _bus_voltages()[:, np.subtract(ends, 1)])(loadings).T
    v_from = voltages[0] * base_v
    v_to = v_from + flow * (voltages[1] * base_v - v_from)
    i_from, i_to = terminal_currents(v_from, v_to, truth)
    return Case(truth, np.array([v_from, i_from, v_to, i_to]), np.array([[base_v], [base_a]] * 2))


@cache
def _bus_voltages() -> Complexes:
    """[loading, bus] in per unit, with the slack bus at angle zero."""
    solved = []
    for loading in _LOADINGS:
        system = case118()
        system["bus"][:, [idx_bus.PD, idx_bus.QD]] *= loading
        system["gen"][:, idx_gen.PG] *= loading
        result, converged = runpf(system, ppoption(VERBOSE=0, OUT_ALL=0))
        assert converged
        bus = result["bus"]
        angles_deg = bus[:, idx_bus.VA] - bus[bus[:, idx_bus.BUS_TYPE] == idx_bus.REF, idx_bus.VA]
        solved.append(bus[:, idx_bus.VM] * np.exp(1j * np.radians(angles_deg)))
    return np.array(solved)
