import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.adapters.c37118.mutations import mutated_stream, split_at_random
from tests.adapters.frames import ARRAYS, assert_same, decode, sample_batch, stream_of
from tests.conftest import PROJECT
from tlpe_adapters.batch import Channel, Layout, Station
from tlpe_adapters.c37118 import WireFormat

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)

idcodes = st.integers(0, 0xFFFF)
names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=24).map(str.strip)
channels = st.builds(Channel, names, st.sampled_from(["voltage", "current"]))
stations = st.builds(
    Station,
    names,
    idcodes,
    st.lists(channels, max_size=4).map(tuple),
    st.sampled_from([50.0, 60.0]),
)
rates = st.sampled_from([0.2, 1.0, 25.0, 30.0, 120.0])
layouts = st.builds(Layout, idcodes, rates, st.lists(stations, min_size=1, max_size=3).map(tuple))
formats = st.builds(
    WireFormat,
    polar=st.booleans(),
    integer=st.booleans(),
    version=st.sampled_from([1, 2]),
    time_base=st.sampled_from([1000, 1_000_000, 0xFFFFFF]),
    cfg3=st.booleans(),
)


@seeded
@given(layouts, formats, st.integers(0, 2**32))
def test_round_trip(layout, wire, seed):
    rng = np.random.default_rng(seed)
    sent = sample_batch(6, layout, seed)
    sent = replace(
        sent,
        time_ns=rng.integers(0, (2**32 - 1) * 10**9, 6),
        phasors=np.where(rng.random(sent.phasors.shape) < 0.1, np.nan, sent.phasors),
        stat=rng.integers(0, 2**16, sent.stat.shape, np.uint16),
        time_quality=rng.integers(0, 2**8, 6, np.uint8),
    )
    outcome = decode(stream_of(sent, wire))
    received = outcome.batch
    assert outcome.drops == {}
    assert_same(replace(received, time_ns=sent.time_ns, phasors=sent.phasors), sent)
    assert abs(received.time_ns - sent.time_ns).max() <= 0.5e9 / wire.time_base + 1
    # Half a count is 0.125 A of at least 250 A, in each of two components.
    np.testing.assert_allclose(received.phasors, sent.phasors, rtol=8e-4 if wire.integer else 3e-7)


def frames_by_stream(outcome):
    found = {}
    for batch in outcome.batches:
        for row in range(len(batch)):
            values = [getattr(batch, name)[row].tobytes() for name in ARRAYS]
            found.setdefault(batch.layout.idcode, []).append((batch.layout, values))
    return found


def test_any_splitting_decodes_alike_even_when_damaged():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        data = mutated_stream(rng)
        whole, split = decode(data), decode(*split_at_random(data, rng))
        assert frames_by_stream(split) == frames_by_stream(whole), seed
        assert (split.drops, split.warnings) == (whole.drops, whole.warnings), seed


def test_mutated_bytes_never_take_a_kernel_out_of_bounds(tmp_path):
    """numba checks bounds only in kernels compiled for it, hence a process and cache apart."""
    checking = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-m", "tests.adapters.c37118.mutations", "1500"]
    subprocess.run(command, env=os.environ | checking, cwd=PROJECT, check=True, timeout=300)


def test_a_flood_of_false_starts_hides_no_frame():
    """Summing each of these 64 kB candidates afresh would come to 64 GB."""
    sent = sample_batch()
    assert_same(decode(b"\xaa\x01\xff\xff" * 1_000_000 + stream_of(sent)).batch, sent)
