"""Batches to send, frames built by hand, and ways to compare what arrives."""

import binascii
import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, Batch, Channel, Drops, Layout, Station
from tlpe_adapters.c37118 import Decoder, WireFormat, encode_config, encode_data

SOC = 1_700_000_000
LINE = Layout(7, 50.0, LINE_STATIONS)


def layout_of(stations, idcode=7, name="S", rate_fps=50.0):
    channels = (Channel("V1", "voltage"), Channel("I1", "current"))
    return Layout(
        idcode, rate_fps, tuple(Station(f"{name}{k}", k + 1, channels) for k in range(stations))
    )


def sample_batch(frames=10, layout=LINE, seed=0):
    """Random phasors that single precision holds exactly."""
    kinds = [channel.kind for station in layout.stations for channel in station.channels]
    rng = np.random.default_rng(seed)
    shape = (frames, len(kinds))
    magnitudes = [200e3 if kind == "voltage" else 500 for kind in kinds] * rng.uniform(
        0.5, 1, shape
    )
    phasors = magnitudes * np.exp(1j * rng.uniform(-np.pi, np.pi, shape))
    return Batch(
        layout,
        SOC * 10**9 + np.arange(frames) * round(1e9 / layout.rate_fps),
        phasors.astype(np.complex64).astype(np.complex128),
        np.zeros((frames, len(layout.stations)), np.uint16),
        np.zeros(frames, np.uint8),
    )


def stream_of(batch, wire=WireFormat()):
    return encode_config(batch.layout, wire) + encode_data(batch, wire)


def data_frames(batch, wire=WireFormat()):
    data = encode_data(batch, wire)
    return pieces_of(data, len(data) // len(batch))


def pieces_of(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def frame(type_and_version, body, idcode=7, soc=SOC, fracsec=0):
    """A frame made without the code under test."""
    start = struct.pack(">BBHHII", 0xAA, type_and_version, len(body) + 16, idcode, soc, fracsec)
    return with_crc(start + body)


def with_crc(data):
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def damaged(data, offset=-1):
    changed = bytearray(data)
    changed[offset] ^= 0x10
    return bytes(changed)


class Outcome(NamedTuple):
    batches: list
    drops: dict
    warnings: list

    @property
    def batch(self):
        return joined(self.batches)


def decode(*pieces):
    drops, warnings = Drops(), []
    decoder = Decoder(drops, warnings.append)
    batches = [batch for piece in pieces for batch in decoder.feed(piece)]
    return Outcome(batches + decoder.feed(b"", final=True), drops, warnings)


ARRAYS = ("time_ns", "phasors", "stat", "time_quality")


def joined(batches):
    assert {batch.layout for batch in batches} == {batches[0].layout}
    arrays = {name: np.concatenate([getattr(b, name) for b in batches]) for name in ARRAYS}
    return replace(batches[0], **arrays)


def assert_same(actual, expected):
    assert actual.layout == expected.layout
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), name)
