"""Damaged streams. Run as a module, it decodes as many of them as its argument says."""

import sys
from itertools import pairwise

import numpy as np

from tests.adapters.frames import data_frames, decode, layout_of, sample_batch, with_crc
from tlpe_adapters.c37118 import WireFormat, encode_config
from tlpe_adapters.c37118.fragments import cut_into_fragments, payload_of


def sound_frames():
    frames = []
    for idcode, stations, wire in [
        (1, 1, WireFormat(polar=True, integer=True)),
        (2, 2, WireFormat(cfg3=True)),
        (1, 3, WireFormat(integer=True)),
    ]:
        batch = sample_batch(5, layout_of(stations, idcode))
        config = encode_config(batch.layout, wire)
        frames += cut_into_fragments(idcode, payload_of(config), 80) if wire.cfg3 else [config]
        frames += data_frames(batch, wire)
    return frames


SOUND_FRAMES = sound_frames()


def mutated_stream(rng):
    frames = list(SOUND_FRAMES)
    for index in rng.integers(len(frames), size=rng.integers(6)):
        frames[index] = mutated_frame(frames[index], rng)
    return b"".join(frames)


def mutated_frame(frame, rng):
    """Half of them get a true size and CRC again, so that the damage reaches the parsers."""
    changed = bytearray(frame)
    start = rng.integers(len(frame) + 1)
    removed, added = [(1, 1), (2, 2), (rng.integers(99), 0), (0, rng.integers(40))][rng.integers(4)]
    awkward = rng.choice([0x00, 0x01, 0x03, 0x31, 0x52, 0xAA, 0xFF], added).astype(np.uint8)
    changed[start : start + removed] = rng.bytes(added) if rng.integers(2) else awkward.tobytes()
    if len(changed) < 16 or rng.integers(2):
        return bytes(changed)
    changed[2:4] = len(changed).to_bytes(2)
    return with_crc(bytes(changed[:-2]))


def split_at_random(data, rng):
    cuts = [0, *np.sort(rng.integers(len(data) + 1, size=rng.integers(1, 30))), len(data)]
    return [data[start:end] for start, end in pairwise(cuts)]


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        generator = np.random.default_rng(seed)
        decode(*split_at_random(mutated_stream(generator), generator))
    smallest = with_crc(b"\xaa\x01\x00\x10" + bytes(10))
    for extreme in (smallest * 99, (b"\0" + smallest) * 99 + b"\0", b"\xaa" * 999, b"\xaa\x01\0"):
        decode(extreme)
