"""VTs, CTs and PMU clocks: each one's gain, the reading over the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.events import Effects, GainCreep
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.wander import Wander, interpolated, knots_around, log_uniform
from tlpe_stream.simulation.weather import Weather

_ARC_MINUTE = math.radians(1 / 60)
_RADIANS_PER_CLASS = 15 * _ARC_MINUTE / 0.3  # class 0.3 allows 15 minutes of arc
_DAY_S = 86400

# Without a class, errors follow Student's t. The ratios' scales give the median mismatches of 31
# Brazilian lines of 230 to 765 kV, 0.8 % and 0.45 %. The angle's is assumed.
_FIELD_DEGREES_OF_FREEDOM = 3.5
_FIELD_VOLTAGE_RATIO = 0.0065
_FIELD_CURRENT_RATIO = 0.0036
_FIELD_ANGLE_RAD = math.radians(0.2)
_FIELD_LARGEST_SCALES = 12  # beyond this an instrument counts as faulty, which is an event

# The sizes from here on are assumed.
_RATIO_PER_K = (5e-6, 40e-6)
_RAD_PER_K = (10e-6, 60e-6)
_TESTED_AT_C = 20.0
_THERMAL_DELAY_S = (900.0, 7200.0)
_LOCAL_AIR_K = 1.5
_LOCAL_AIR_CORRELATION_S = 3 * 3600.0
_TEMPERATURE_SPACING_S = 300.0

_LAG_ARC_MINUTES_PER_HZ = (1.0, 20.0)
_RATIO_PER_HZ = 2e-4

_RATED_OVER_USUAL_CURRENT = (1.0, 3.0)
_CURVE_EXPONENT = (0.15, 0.5)
_CURVE_SHARE_OF_CLASS = (0.1, 1.0)  # at a tenth of the rated current, the class allows twice itself
_CURVE_CLASS_IF_NONE = 0.5
_CURVE_FLAT_BELOW = 0.02
_MAGNETISING_ANGLE_DEG = (20.0, 70.0)

_CLOCK_RMS_S = (30e-9, 400e-9)
_CLOCK_CORRELATION_S = (300.0, 7200.0)


@dataclass(frozen=True)
class Instrument:
    """The VT or CT of one channel, or its three where there are phases."""

    channel: str
    station: str
    """Those of a station share a clock and the air."""
    is_voltage: bool
    usual_amperes: float = 0.0


class Instruments:
    def __init__(self, scenario: Scenario, instruments: Sequence[Instrument]) -> None:
        self._scenario = scenario
        self._channels = [instrument.channel for instrument in instruments]
        is_voltage = np.array([instrument.is_voltage for instrument in instruments])
        stations = list(dict.fromkeys(instrument.station for instrument in instruments))
        self._station_of = np.array([stations.index(t.station) for t in instruments])
        self._voltages, self._currents = np.flatnonzero(is_voltage), np.flatnonzero(~is_voltage)
        self.steady_gains = _steady_gains(scenario, is_voltage)
        """(phases, channels) before any event, at 20 C, nominal frequency and rated current."""

        asked, shape = scenario.field_effects, (scenario.phases, len(self._voltages), 1)
        usual_amperes = np.array([t.usual_amperes for t in instruments if not t.is_voltage])
        self._temperature_drift = (
            _TemperatureDrift(scenario, len(stations), shape) if asked.vt_temperature else None
        )
        self._per_hz = _errors_per_hz(scenario.seed, shape) if asked.vt_frequency else None
        self._curve = _Curve(scenario, usual_amperes) if asked.ct_curve else None
        self._clocks = _Clocks(scenario, len(stations)) if asked.clock_wander else None

    def gains(self, moments: Moments, effects: Effects, true_phasors: Complexes) -> Complexes:
        """(phases, channels, times), as the phasors are."""
        time_s, voltages, currents = moments.time_s, self._voltages, self._currents
        gains = np.ones(true_phasors.shape, complex)
        if self._temperature_drift:
            gains[:, voltages] += self._temperature_drift.errors(time_s, self._station_of[voltages])
        if self._per_hz is not None:
            gains[:, voltages] += self._per_hz * moments.offset_hz
        if self._curve:
            gains[:, currents] += self._curve.errors(np.abs(true_phasors[:, currents]))
        if self._clocks:
            gains.imag += self._clocks.angles_rad(time_s)[self._station_of]
        gains *= (self.steady_gains * self._by_phase(effects.gains))[..., None]
        for creep in effects.of(GainCreep):
            per_day = np.zeros((3, 1))
            per_day[creep.phase_rows] = creep.per_day
            days = (time_s - creep.at_s) / _DAY_S
            gains[:, self._channels.index(creep.channel)] *= 1 + self._by_phase(per_day) * days
        return gains

    def _by_phase(self, three: Complexes | Floats) -> Complexes | Floats:
        """The positive sequence of a balanced set has the mean of its phases' gains."""
        return three if self._scenario.phases == 3 else three.mean(axis=0, keepdims=True)


def _steady_gains(scenario: Scenario, is_voltage: Floats) -> Complexes:
    random = np.random.default_rng([scenario.seed, 202])
    shape = (2, scenario.phases, len(is_voltage))
    if scenario.accuracy_class is None:
        draws = random.standard_t(_FIELD_DEGREES_OF_FREEDOM, shape)
        # The spread was measured in positive sequence, so most of it is common to the phases.
        draws = draws[:, :1] + 0.25 * (draws - draws.mean(axis=1, keepdims=True))
        ratio, angle = np.clip(draws, -_FIELD_LARGEST_SCALES, _FIELD_LARGEST_SCALES)
        ratio_scale = np.where(is_voltage, _FIELD_VOLTAGE_RATIO, _FIELD_CURRENT_RATIO)
        return (1 + ratio * ratio_scale) * np.exp(1j * angle * _FIELD_ANGLE_RAD)
    ratio, angle = random.uniform(-1, 1, shape) * scenario.accuracy_class
    return (1 + ratio / 100) * np.exp(1j * angle * _RADIANS_PER_CLASS)


def _errors_per_hz(seed: int, shape: tuple[int, ...]) -> Complexes:
    """A CVT is tuned to nominal frequency, and lags above it."""
    random = np.random.default_rng([seed, 431])
    least, most = np.log(_LAG_ARC_MINUTES_PER_HZ)
    lag_rad = _ARC_MINUTE * np.exp(random.uniform(least, most, shape))
    return random.normal(0, _RATIO_PER_HZ, shape) - 1j * lag_rad


class _TemperatureDrift:
    """A CVT's divider follows the air at its station, late."""

    def __init__(self, scenario: Scenario, stations: int, shape: tuple[int, ...]) -> None:
        random = np.random.default_rng([scenario.seed, 430])
        ratio = random.normal(0, log_uniform(random, _RATIO_PER_K), shape)
        self._per_k = ratio + 1j * random.normal(0, log_uniform(random, _RAD_PER_K), shape)
        self._delays_s = random.uniform(*_THERMAL_DELAY_S, stations)
        self._local = Wander([scenario.seed, 434], _LOCAL_AIR_CORRELATION_S, stations)
        self._weather = Weather(scenario)
        self._day, self._warmth_k = range(0), np.empty(0)
        self._knots_s: Floats = np.empty(0)

    def errors(self, time_s: Floats, stations: Floats) -> Complexes:
        days = range(int(time_s[0] // _DAY_S), int(time_s[-1] // _DAY_S) + 1)
        if days != self._day:
            self._day = days
            span_s = np.array([days.start, days.stop], float) * _DAY_S
            self._knots_s = knots_s = knots_around(span_s, _TEMPERATURE_SPACING_S)
            air_c = np.array([self._weather.at(knots_s - late).air_c for late in self._delays_s])
            self._warmth_k = air_c + _LOCAL_AIR_K * self._local.at(knots_s) - _TESTED_AT_C
        return self._per_k * interpolated(time_s, self._knots_s, self._warmth_k)[stations]


class _Curve:
    """A CT reads low and leads by its magnetising current.

    That is a greater share of a small current. The turns make up for it at the rated current.
    """

    def __init__(self, scenario: Scenario, usual_amperes: Floats) -> None:
        random = np.random.default_rng([scenario.seed, 432])
        count = len(usual_amperes)
        self._rated = (usual_amperes * random.uniform(*_RATED_OVER_USUAL_CURRENT, count))[:, None]
        self._exponent = random.uniform(*_CURVE_EXPONENT, (count, 1))
        share = random.uniform(*_CURVE_SHARE_OF_CLASS, (count, 1))
        share = share * random.uniform(0.8, 1, (scenario.phases, count, 1))
        at_a_tenth = share * (scenario.accuracy_class or _CURVE_CLASS_IF_NONE) / 100
        angle_rad = np.radians(random.uniform(*_MAGNETISING_ANGLE_DEG, (count, 1)))
        self._at_rated = -at_a_tenth / (10**self._exponent - 1) * np.exp(-1j * angle_rad)

    def errors(self, amperes: Floats) -> Complexes:
        loading = np.maximum(amperes / self._rated, _CURVE_FLAT_BELOW)
        return np.multiply(self._at_rated, loading**-self._exponent - 1, dtype=complex)


class _Clocks:
    def __init__(self, scenario: Scenario, stations: int) -> None:
        random = np.random.default_rng([scenario.seed, 433])
        rms_s = np.array([[log_uniform(random, _CLOCK_RMS_S)] for _ in range(stations)])
        self._rms_rad = 2 * math.pi * scenario.grid.nominal_hz * rms_s
        correlation_s = log_uniform(random, _CLOCK_CORRELATION_S)
        self._wander = Wander([scenario.seed, 435], correlation_s, stations)

    def angles_rad(self, time_s: Floats) -> Floats:
        return self._rms_rad * self._wander.at(time_s)
