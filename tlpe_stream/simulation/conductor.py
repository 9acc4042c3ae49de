"""A conductor's heat balance, per metre, after CIGRE Technical Brochure 601:

heat capacity * dT/dt = I^2 R(T) + sun - convection - radiation
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_adapters.compiling import inner_kernel, kernel
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.weather import Sky

REFERENCE_C = 25.0
"""The temperature at which a line has its `r_ohm`."""

_PER_KELVIN = 0.00395  # aluminium's, about the reference
_KELVIN = 273.15
_STEFAN_BOLTZMANN = 5.6704e-8
_GRAVITY = 9.807
_SURFACE = (0.5, 0.9)  # emissivity and absorptivity, from new to weathered: assumed

# Other sizes are scaled from a Drake conductor.
_DRAKE_OHM_PER_M = 7.3e-5
_DRAKE_DIAMETER_M = 0.0281
_DRAKE_J_PER_K_M = 1310.0

_HOTTEST_C = 400.0  # a real one would have fallen
_STEP_S = 10
_SETTLING_S = 20_000


@dataclass(frozen=True)
class Conductor:
    """One of the conductors in a phase's bundle."""

    bundle: int
    ohm_per_m: float
    emissivity: float

    @classmethod
    def of(cls, line: Line, nominal_hz: float, seed: int) -> "Conductor":
        """The bundle that gives a line its resistance."""
        phase_ohm_per_m = line.r_ohm / (1e3 * line.length_km(nominal_hz))
        bundle = max(1, round(_DRAKE_OHM_PER_M / phase_ohm_per_m))
        emissivity = np.random.default_rng([seed, 410]).uniform(*_SURFACE)
        return cls(bundle, bundle * phase_ohm_per_m, emissivity)

    @property
    def diameter_m(self) -> float:
        return _DRAKE_DIAMETER_M * math.sqrt(_DRAKE_OHM_PER_M / self.ohm_per_m)

    def temperatures_c(self, phase_amperes: Floats, sky: Sky, before_c: float | None) -> Floats:
        """After each second in turn. With none before, it starts in balance."""
        heating_w_m = self.ohm_per_m * (phase_amperes / self.bundle) ** 2
        inputs = np.array([heating_w_m, sky.air_c, sky.wind_m_s, sky.sun_w_m2])
        capacity = _DRAKE_J_PER_K_M * _DRAKE_OHM_PER_M / self.ohm_per_m
        body = self.diameter_m, self.emissivity, capacity
        if before_c is None:
            steady = np.repeat(inputs[:, :1], _SETTLING_S, axis=1)
            before_c = _integrate(steady, sky.air_c[0], *body)[-1]
        return _integrate(inputs, before_c, *body)


def resistance_factor(temperature_c: Floats) -> Floats:
    return 1 + _PER_KELVIN * (temperature_c - REFERENCE_C)


@kernel
def _integrate(
    inputs: Floats, temperature_c: float, diameter_m: float, emissivity: float, capacity: float
) -> Floats:
    temperatures_c = np.empty(inputs.shape[1])
    kelvin_per_s = 0.0
    for second in range(inputs.shape[1]):
        if second % _STEP_S == 0:
            air_c = inputs[1, second]
            joule = inputs[0, second] * (1 + _PER_KELVIN * (temperature_c - REFERENCE_C))
            sun = emissivity * diameter_m * inputs[3, second]
            convection = _convection_w_m(temperature_c, air_c, inputs[2, second], diameter_m)
            fourth_powers = (temperature_c + _KELVIN) ** 4 - (air_c + _KELVIN) ** 4
            radiation = math.pi * diameter_m * emissivity * _STEFAN_BOLTZMANN * fourth_powers
            kelvin_per_s = (joule + sun - convection - radiation) / capacity
        temperature_c = min(temperature_c + kelvin_per_s, _HOTTEST_C)
        temperatures_c[second] = temperature_c
    return temperatures_c


@inner_kernel
def _convection_w_m(surface_c: float, air_c: float, wind_m_s: float, diameter_m: float) -> float:
    """The greater of forced and natural convection from a stranded conductor, at sea level."""
    film_c = (surface_c + air_c) / 2
    conductivity = 2.368e-2 + 7.23e-5 * film_c - 2.763e-8 * film_c**2
    viscosity = (17.239 + 4.635e-2 * film_c - 2.03e-5 * film_c**2) * 1e-6
    kinematic = viscosity * (1 + 0.00367 * film_c) / 1.293
    reynolds = wind_m_s * diameter_m / kinematic
    forced = max(0.641 * reynolds**0.471, 0.048 * reynolds**0.8)
    grashof = diameter_m**3 * abs(surface_c - air_c) * _GRAVITY / (film_c + _KELVIN) / kinematic**2
    rayleigh = grashof * 1005 * viscosity / conductivity
    natural = max(0.85 * rayleigh**0.188, 0.48 * rayleigh**0.25)
    return math.pi * conductivity * (surface_c - air_c) * max(forced, natural)
