"""Which measurements are unusable, and the words for why."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import FILLED_STAT, Batch
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import (
    DEAD_CHARGING_SHARE,
    DEAD_VOLTAGE_SHARE,
    LEAST_CHARGING_SIEMENS,
)
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO
from tlpe_stream.estimation.sequences.components import NEGATIVE, sequences_of

EXPLANATIONS = {
    "absent": "a phasor is missing or not a number. Check the PMU and its concentrator",
    "zero": "a phasor is exactly zero. Check whether the line is in service and the PMU wired",
    "held": "values repeat exactly, as when a concentrator or an exporter holds the last one that "
    "it got. Check the PMU's link to it",
    "unsynchronised": "a PMU reports that its clock is unlocked. Check its time source",
    "invalid": "a station is flagged invalid or in test mode. Check the PMU and its concentrator",
    "conflict": "different values come with the same time stamp. Check the PMUs' clocks, and "
    "that no two stations share a name",
    "unpaired": "the ends' frames do not come for the same instants. Check both feeds and clocks",
    "de_energised": "voltage or current is near zero, as on a line out of service. If it is in "
    "service, check `nominal_kv` and the channels' units",
    "misaligned": "one end's clock seems to have stepped. Check both PMUs' time sources",
    "off_grid": "the ends' time stamps never coincide. Check both PMUs' rates and clocks",
    "late": "frames come too late to be paired. Check the feeds' delays and the PMUs' clocks",
    "duplicate": "the same frames come again and again. Check the sender and its clock",
}
"""Every reason for which a line drops a sample, with what it means and what to do."""


class Flag(IntEnum):
    """What a device says of a station's values. The numbers are states of a slot's cell."""

    GOOD = 1
    HELD = 5
    UNSYNCHRONISED = 6
    INVALID = 7


def _flags_by_stat() -> NDArray[np.uint8]:
    stat = np.arange(1 << 16)
    flags = np.full(len(stat), Flag.GOOD, np.uint8)
    lost_sync_or_sorted_by_arrival = stat & 0x3000 != 0
    may_be_over_10_us_off = (stat >> 6) & 0b111 > 3
    flags[lost_sync_or_sorted_by_arrival | may_be_over_10_us_off] = Flag.UNSYNCHRONISED
    flags[stat & 0xC000 != 0] = Flag.INVALID
    flags[stat & (0xC000 | FILLED_STAT) == FILLED_STAT] = Flag.HELD
    return flags


def _flags_by_time_quality() -> NDArray[np.uint8]:
    may_be_over_10_us_off = np.arange(1 << 8) & 0x0F > 5
    return np.where(may_be_over_10_us_off, Flag.UNSYNCHRONISED, Flag.GOOD).astype(np.uint8)


_UNLOCKED_TIME_BITS, _TIME_ERROR_BITS = 0x0030, 0x01C0
_BY_STAT = _flags_by_stat()
_BY_TIME_QUALITY = _flags_by_time_quality()


def station_flags(batch: Batch) -> NDArray[np.uint8]:
    """(frames, stations). Trigger, leap-second, configuration-change and modified-data bits are
    no faults. A clock that has been unlocked for over 10 s must say how far off it may be."""
    flags = np.maximum(_BY_STAT[batch.stat], _BY_TIME_QUALITY[batch.time_quality][:, None])
    if (unlocked := batch.stat & _UNLOCKED_TIME_BITS).any():
        states_no_error = (batch.time_quality & 0x0F == 0)[:, None]
        is_adrift = (unlocked > 0) & (batch.stat & _TIME_ERROR_BITS == 0) & states_no_error
        flags[is_adrift] = np.maximum(flags[is_adrift], Flag.UNSYNCHRONISED)
    return flags


# Without `nominal_kv` the last live voltage stands in, but not for ever: it might have been wrong.
_REMEMBER_VOLTAGE_S = 3600.0


class OutageScreen:
    """Detects a line out of service, whichever side of the breakers its voltage is taken."""

    def __init__(self) -> None:
        self._live_v = 0.0
        self._live_at_s = -math.inf

    def is_live(
        self,
        line: LineConfig,
        phasors: NDArray[np.complex64],
        phases: NDArray[np.complex64] | None,
        left_a: NDArray[np.float32] | float,
        time_s: float,
    ) -> NDArray[np.bool_]:
        """Phases in the wrong order have no positive sequence, but their line is in service.

        `left_a` is what a sum of breakers' currents may read when nothing enters the line.
        """
        magnitudes = np.abs(phasors)
        if phases is not None and not (magnitudes > np.abs(phases[0]) / 2).all():
            magnitudes = np.maximum(magnitudes, np.abs(sequences_of(phases)[NEGATIVE]))
        voltage = np.maximum(magnitudes[V_FROM], magnitudes[V_TO])
        current = np.maximum(magnitudes[I_FROM], magnitudes[I_TO]) - left_a
        if line.nominal_kv:
            live_v = line.nominal_v
        else:
            live_v = self._live_v if abs(time_s - self._live_at_s) < _REMEMBER_VOLTAGE_S else 0.0
        charging = 0 if line.unmetered_end else line.b_siemens or 0  # that end may supply it all
        least_siemens = max(LEAST_CHARGING_SIEMENS, DEAD_CHARGING_SHARE * charging)
        live = (voltage > DEAD_VOLTAGE_SHARE * live_v) & (current > least_siemens * voltage)
        if not line.nominal_kv and live.any():
            self._live_v, self._live_at_s = float(voltage[live].min()), time_s
        return live
