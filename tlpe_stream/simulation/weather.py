"""Air temperature, wind, sun and rain over a grid. Every figure is assumed."""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.events import Rain
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.wander import Wander, interpolated, knots_around, log_uniform

_DAY_S = 86400
_MINUTE_S = 60.0

_MEAN_AIR_C = (-5.0, 30.0)
_DAILY_SWING_K = (2.0, 9.0)
_FRONTS_K = 3.0
_WARMEST_HOUR = 15.0
_MEDIAN_WIND_M_S = (1.0, 6.0)
_WIND_LOG_DEVIATION = 0.5
_NOON_SUN_W_M2 = (400.0, 1000.0)

_SHOWERS_A_DAY = (1, 4)
_SHOWER_S = (1200.0, 6 * 3600.0)
_SHOWER_MM_H = (0.5, 30.0)
_ONSET_S = (180.0, 1200.0)
_DRYING_S = 600.0
_DRY_AFTER_S = 20 * _DRYING_S
_RAIN_LOG_DEVIATION = 0.4
_RAIN_COOLING_K = 4.0


@dataclass(frozen=True)
class Sky:
    air_c: Floats
    wind_m_s: Floats
    """Across the line."""
    sun_w_m2: Floats
    rain_mm_h: Floats
    """It fades as the conductors dry."""


class Weather:
    """Lines of one grid have the same weather. The season and the climate come from its seed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        seed = scenario.grid_seed
        random = np.random.default_rng([seed, 400])
        self._mean_air_c = random.uniform(*_MEAN_AIR_C)
        self._daily_swing_k = random.uniform(*_DAILY_SWING_K)
        self._median_wind_m_s = log_uniform(random, _MEDIAN_WIND_M_S)
        self._noon_sun_w_m2 = random.uniform(*_NOON_SUN_W_M2)
        self._fronts = Wander([seed, 401], _DAY_S)
        self._wind_clouds_rain = Wander([seed, 402], 3600.0, signals=3)
        self._showers: dict[int, list[Rain]] = {}

    def at(self, time_s: Floats) -> Sky:
        knots_s = knots_around(time_s, _MINUTE_S)
        hour = self._scenario.start_hour + knots_s / 3600
        wind, clouds, rain = self._wind_clouds_rain.at(knots_s)
        rain_mm_h = self._rain_mm_h(knots_s) * np.exp(_RAIN_LOG_DEVIATION * rain)
        overcast = rain_mm_h / (1 + rain_mm_h)
        air_c = (
            self._mean_air_c
            + self._daily_swing_k * np.cos(2 * np.pi * (hour - _WARMEST_HOUR) / 24)
            + _FRONTS_K * self._fronts.at(knots_s)[0]
            - _RAIN_COOLING_K * overcast
        )
        wind_m_s = self._median_wind_m_s * np.exp(_WIND_LOG_DEVIATION * wind)
        height = np.maximum(0, np.cos(2 * np.pi * (hour - 12) / 24))
        sun_w_m2 = self._noon_sun_w_m2 * height * np.clip(0.8 + 0.4 * clouds, 0.1, 1)
        rows = np.array([air_c, wind_m_s, sun_w_m2 * (1 - overcast), rain_mm_h])
        return Sky(*interpolated(time_s, knots_s, rows))

    def showers(self, day: int) -> list[Rain]:
        """Those that begin by themselves in a day, counted from the first frame."""
        if not self._scenario.field_effects.showers or day < 0:
            return []
        if day not in self._showers:
            random = np.random.default_rng([self._scenario.grid_seed, 403, day])
            self._showers.pop(day - 3, None)
            self._showers[day] = [
                Rain(
                    (day + random.uniform(0, 0.95)) * _DAY_S,
                    mm_h=log_uniform(random, _SHOWER_MM_H),
                    onset_s=log_uniform(random, _ONSET_S),
                    lasts_s=log_uniform(random, _SHOWER_S),
                )
                for _ in range(random.integers(*_SHOWERS_A_DAY, endpoint=True))
            ]
        return self._showers[day]

    def _rain_mm_h(self, time_s: Floats) -> Floats:
        days = range(math.floor(time_s[0] / _DAY_S) - 1, math.floor(time_s[-1] / _DAY_S) + 1)
        showers = [shower for day in days for shower in self.showers(day)]
        showers += [event for event in self._scenario.events if isinstance(event, Rain)]
        total_mm_h = np.zeros(len(time_s))
        for shower in showers:
            if shower.at_s < time_s[-1] and time_s[0] < shower.until_s + _DRY_AFTER_S:
                begun = np.clip((time_s - shower.at_s) / max(shower.onset_s, 1), 0, 1)
                over_s = np.maximum(0, time_s - shower.until_s)
                left = np.exp(-over_s / _DRYING_S) * (over_s < _DRY_AFTER_S)
                total_mm_h += shower.mm_h * begun**2 * left
        return total_mm_h
