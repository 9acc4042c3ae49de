from dataclasses import replace

import numpy as np
import pytest

from tests.adapters.frames import LINE, decode, layout_of, sample_batch, stream_of
from tlpe_adapters.c37118 import WireFormat, encode_data
from tlpe_adapters.errors import InputError


@pytest.mark.parametrize("polar", [False, True])
def test_a_value_too_large_for_an_integer_is_absent_rather_than_clipped(polar):
    wire = WireFormat(polar=polar, integer=True, volts_per_count=1)
    phasors = decode(stream_of(sample_batch(), wire)).batch.phasors
    assert (np.isnan(phasors) == [True, False, True, False]).all()


def test_a_fraction_that_rounds_up_carries_into_the_second():
    sent = replace(sample_batch(1), time_ns=np.array([4_999_999_999]))
    assert encode_data(sent)[6:14] == bytes([0, 0, 0, 5, 0, 0, 0, 0])


def test_frequency_is_carried_to_the_millihertz_and_what_is_unknown_stays_so():
    frequency_hz = np.array([[58.5124, 60.0316], [np.nan, 500.0]])
    received = decode(stream_of(replace(sample_batch(2), frequency_hz=frequency_hz))).batches[0]
    np.testing.assert_allclose(received.frequency_hz, [[58.512, 60.032], [np.nan, np.nan]])


def test_an_empty_batch_is_no_bytes():
    assert encode_data(sample_batch(0)) == b""


@pytest.mark.parametrize(
    ("batch", "complaint"),
    [
        (replace(sample_batch(1), time_ns=np.array([-(10**9)])), "times from 0 s"),
        (sample_batch(1, replace(LINE, rate_fps=12.5)), "12.5 frames/s"),
        (sample_batch(1, layout_of(3000)), "do not fit"),
        (sample_batch(1, layout_of(1, name="x" * 300)), "255 bytes"),
    ],
)
def test_what_the_format_cannot_carry_is_refused(batch, complaint):
    with pytest.raises(InputError, match=complaint):
        stream_of(batch)
