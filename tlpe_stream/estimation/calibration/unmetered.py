"""A line with no current at one end, which has the series equation alone.

The metered end's current I, reversed, stands in for the other, so the shunt term is zero. With y
for the admittance at the metered end, the line obeys

    V_unmetered = (1 + z y) V_metered - z I

So its charging and reactors read exactly as a mismatch of the VTs, which the load distinguishes
from z like any other. The slope is z as the unmetered end's VT and the one CT read it, whatever y.
"""

import math
from functools import cached_property

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.equipment import Arrangement
from tlpe_stream.estimation.calibration.history import Rows, Skipped, loaded_current
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.line_model import ENDS, Complexes, Equipment, Floats, toward
from tlpe_stream.estimation.steps import Steps

_TELLING_DROP = 0.002
"""A drop that has moved by this much shows r / x roughly."""


class UnmeteredObservations(Observations):
    def __init__(
        self, rows: Rows, halves: Complexes, steps: Steps, skipped: Skipped, equipment: Equipment
    ) -> None:
        super().__init__(rows, halves, steps, skipped)
        self.unmetered_end, self._equipment = equipment.unmetered_end, equipment

    @cached_property
    def apparent_impedance(self) -> complex:
        """From the real power, since the charging is an unknown part of the reactive."""
        drop, series = self.drop[0, self.present], self.series[0, self.present]
        slope_ohm, moves = complex(self.steady_fit.impedance_ohm), float(np.var(drop))
        found = slope_ohm.real / (slope_ohm.imag or 1)
        found = min(max(found, assumptions.LEAST_R_OVER_Z), assumptions.LARGEST_R_OVER_X)
        trust = moves / (moves + _TELLING_DROP**2)
        direction = complex(trust * found + (1 - trust) * assumptions.USUAL_R_OVER_Z, 1)
        is_loaded = np.abs(series.real) >= loaded_current(np.abs(series.real)) / 2
        x_ohm = float(np.median(((drop / direction).real / series.real)[is_loaded]))
        return complex(direction.real * abs(x_ohm), x_ohm) or 1e-6j

    @cached_property
    def rough_charging(self) -> float:
        """The database's, unless that is too small to be the line's own."""
        x_ohm = abs(self.apparent_impedance) + self._equipment.capacitor_ohm / 2
        least = x_ohm / assumptions.SURGE_IMPEDANCE_OHM[1] ** 2
        listed = self._equipment.charging_siemens
        return listed if listed > least else x_ohm / assumptions.USUAL_SURGE_IMPEDANCE_OHM**2

    @cached_property
    def unequal_shunts(self) -> complex:
        return -1j * self.apparent_impedance / abs(self.apparent_impedance)

    @cached_property
    def unseen_mismatch(self) -> float:
        return abs(self.apparent_impedance) * self.rough_charging / 2

    def arrangements(self, reactors_siemens: Floats) -> list[Arrangement]:
        """The guesses at the metered end's shunt, with these configured reactors."""
        end = int(self.unmetered_end == ENDS[0])
        rated, half = float(reactors_siemens[end]), self.rough_charging / 2
        is_listed = self.rough_charging == self._equipment.charging_siemens
        error = half * (assumptions.LISTED_CHARGING if is_listed else assumptions.GUESSED_CHARGING)
        unlisted = assumptions.UNLISTED_REACTORS if rated else assumptions.REACTOR_AT_AN_END
        in_service = assumptions.REACTOR_IN_SERVICE if rated else 0.0
        guesses = [
            ((1 - unlisted) * (1 - in_service), 0.0, 0.0, 0.0),
            ((1 - unlisted) * in_service, rated, rated, assumptions.REACTOR_RATING * rated),
            (unlisted, 0.0, half / 2, half / 2),
        ]
        ohm = abs(self.apparent_impedance)
        return [
            Arrangement(
                chance,
                0.0,
                0.0,
                toward(self.unmetered_end) * ohm * (reactors - half),
                ohm * math.hypot(error, uncertainty),
                ends_siemens=(0.0, listed) if end else (listed, 0.0),
            )
            for chance, listed, reactors, uncertainty in guesses
            if chance
        ]
