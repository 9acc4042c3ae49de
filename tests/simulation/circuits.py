"""What the simulator's tests share."""

from dataclasses import replace

import numpy as np

from tlpe_stream.simulation import NO_NOISE, NO_WARMING, STILL_GRID, Scenario, SimulatedLine

CLEAN = Scenario(noise=NO_NOISE, accuracy_class=0)
STILL = replace(CLEAN, grid=STILL_GRID)
STEADY = replace(STILL, warming=NO_WARMING)
TO_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(range(3), range(3))) / 3


def phasors(scenario, seconds=20, **changes):
    return SimulatedLine(replace(scenario, **changes)).take(seconds).phasors


def solved(v_from, i_from, v_to, i_to):
    """Each sample's series impedance and total shunt admittance, in closed form."""
    impedance = (v_from**2 - v_to**2) / (i_from * v_to - i_to * v_from)
    return impedance, 2 * (i_from + i_to) / (v_from + v_to)


def channels(batches):
    return {
        f"{station.name}/{channel.name}": column
        for batch in batches
        for (station, channel), column in zip(
            [(s, c) for s in batch.layout.stations for c in s.channels],
            batch.phasors.T,
            strict=True,
        )
    }
