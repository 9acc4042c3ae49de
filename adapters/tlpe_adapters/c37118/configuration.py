"""What a configuration frame says: a stream's channels, and where they lie in its data frames."""

from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Layout, Station
from tlpe_adapters.c37118.envelope import CRC_BYTES, HEADER_BYTES

STAT_BYTES = 2


class MalformedConfiguration(Exception):
    """The sender's fault. The message completes "The configuration frame ..."."""


class Format(IntFlag):
    """A station's FORMAT word. With no flag, everything is an integer and phasors rectangular."""

    POLAR = 1
    FLOAT_PHASORS = 2
    FLOAT_ANALOGS = 4
    FLOAT_FREQUENCY = 8


@dataclass(frozen=True)
class StationBlock:
    """One station's part of each data frame: STAT, phasors, FREQ, DFREQ, analogs, digitals."""

    station: Station
    format: Format
    scales: tuple[float, ...]
    """Volts or amperes a count. Floats are not scaled, whatever the device has left here."""
    angle_offsets_rad: tuple[float, ...]
    """To be subtracted from each phasor's angle. Only CFG-3 has them."""
    analogs: int = 0
    digital_words: int = 0
    change_count: int = 0
    """CFGCNT. Frames of either form that describe one configuration have the same."""

    @property
    def phasor_bytes(self) -> int:
        return 8 if Format.FLOAT_PHASORS in self.format else 4

    @property
    def frequency_offset(self) -> int:
        return STAT_BYTES + len(self.scales) * self.phasor_bytes

    @property
    def size(self) -> int:
        frequency = 8 if Format.FLOAT_FREQUENCY in self.format else 4
        analogs = self.analogs * (4 if Format.FLOAT_ANALOGS in self.format else 2)
        return self.frequency_offset + frequency + analogs + 2 * self.digital_words


class FramePlan(NamedTuple):
    """A configuration as the flat arrays that kernels take. Offsets are from the frame's start."""

    size: int
    stat_offsets: NDArray[np.int64]
    phasor_offsets: NDArray[np.int64]
    formats: NDArray[np.int64]
    gains: NDArray[np.complex128]
    """Times the number on the wire gives volts or amperes."""
    frequency_offsets: NDArray[np.int64]
    has_float_frequency: NDArray[np.bool_]
    nominal_hz: NDArray[np.float64]


@dataclass(frozen=True)
class Configuration:
    idcode: int
    time_base: int
    """FRACSEC counts a second."""
    data_rate: int
    """Frames a second or, if negative, seconds a frame."""
    blocks: tuple[StationBlock, ...]

    @cached_property
    def layout(self) -> Layout:
        rate_fps = float(self.data_rate) if self.data_rate > 0 else -1 / self.data_rate
        return Layout(self.idcode, rate_fps, tuple(block.station for block in self.blocks))

    @property
    def names(self) -> list[str]:
        """Of each station, followed by its phasors."""
        stations = self.layout.stations
        return [name for s in stations for name in (s.name, *(c.name for c in s.channels))]

    @cached_property
    def plan(self) -> FramePlan:
        stat_offsets, phasor_offsets, formats, scales, angles_rad = [], [], [], [], []
        offset = HEADER_BYTES
        for block in self.blocks:
            count = len(block.scales)
            stat_offsets.append(offset)
            phasor_offsets += [offset + STAT_BYTES + k * block.phasor_bytes for k in range(count)]
            formats += [int(block.format)] * count
            scales += [1.0] * count if Format.FLOAT_PHASORS in block.format else list(block.scales)
            angles_rad += list(block.angle_offsets_rad)
            offset += block.size
        return FramePlan(
            offset + CRC_BYTES,
            np.array(stat_offsets, np.int64),
            np.array(phasor_offsets, np.int64),
            np.array(formats, np.int64),
            np.array(scales) * np.exp(-1j * np.array(angles_rad)),
            np.array(stat_offsets, np.int64)
            + np.array([block.frequency_offset for block in self.blocks], np.int64),
            np.array([Format.FLOAT_FREQUENCY in block.format for block in self.blocks], np.bool_),
            np.array([block.station.nominal_hz for block in self.blocks], np.float64),
        )
