"""Turns a device's values into a batch, and what is said of their quality into STAT words."""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Layout
from tlpe_adapters.sttp.devices import FIRST_PHASOR, FREQUENCY, STATUS


class Quality(IntFlag):
    """The flags of a value that count against it. Alarms on its size or its delay do not."""

    BAD_DATA = 1 << 0
    SUSPECT_DATA = 1 << 1
    OVER_RANGE = 1 << 2
    UNDER_RANGE = 1 << 3
    RECEIVED_AS_BAD = 1 << 11
    CALCULATION_ERROR = 1 << 13
    BAD_TIME = 1 << 16
    SUSPECT_TIME = 1 << 17
    UPSAMPLED = 1 << 20
    DISCARDED = 1 << 22
    SYSTEM_ERROR = 1 << 29
    MEASUREMENT_ERROR = 1 << 31


_OF_TIME = int(Quality.BAD_TIME | Quality.SUSPECT_TIME)
_OF_DATA = sum(Quality) - _OF_TIME

_STAT_INVALID, _STAT_UNSYNCHRONISED, _STAT_MODIFIED = 0x8000, 0x2000, 0x0200
# Above the device's own status word, openPDC sets bits that mean the same in every protocol.
_DEVICE_ERROR, _SORTED_BY_ARRIVAL, _SYNC_LOST, _DATA_INVALID = (1 << n for n in range(16, 20))


def without_bad(values: NDArray[np.float64], flags: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.where(flags & sum(Quality), np.nan, values)


def batch_of(
    layout: Layout,
    time_ns: NDArray[np.int64],
    values: NDArray[np.float64],
    flags: NDArray[np.int64],
    sends_stat: bool,
    is_modified: NDArray[np.bool_],
) -> Batch:
    """`values` and `flags` are (frames, places). Angles are in degrees."""
    magnitudes, angles = np.s_[:, FIRST_PHASOR::2], np.s_[:, FIRST_PHASOR + 1 :: 2]
    is_bad = flags & _OF_DATA != 0
    with np.errstate(all="ignore"):
        phasors = np.exp(np.radians(values[angles]) * 1j) * values[magnitudes]
        status = values[:, STATUS].astype(np.int64)
    bad_phasors = is_bad[magnitudes] | is_bad[angles]
    # STAT speaks for the whole station, so one bad phasor among good ones is made absent.
    all_are_bad = bad_phasors.any(axis=1) & (bad_phasors | np.isnan(phasors)).all(axis=1)
    phasors[bad_phasors & ~all_are_bad[:, None]] = np.nan
    is_invalid = all_are_bad | (status & (_DEVICE_ERROR | _DATA_INVALID) != 0)
    is_unsynchronised = (flags & _OF_TIME).any(axis=1)
    is_unsynchronised |= status & (_SORTED_BY_ARRIVAL | _SYNC_LOST) != 0
    stat = status * sends_stat | is_invalid * _STAT_INVALID
    stat |= is_unsynchronised * _STAT_UNSYNCHRONISED
    stat |= (is_modified & (stat & _STAT_INVALID == 0)) * _STAT_MODIFIED
    return Batch(
        layout,
        time_ns,
        np.asarray(phasors, np.complex128),
        stat.astype(np.uint16)[:, None],
        np.zeros(len(time_ns), np.uint8),
        np.where(is_bad[:, FREQUENCY], np.nan, values[:, FREQUENCY])[:, None],
    )
