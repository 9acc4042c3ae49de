import pytest

from tests.adapters.frames import decode
from tests.adapters.real_devices import CAPTURES, assert_as_expected, expected_streams


@pytest.mark.parametrize("capture", CAPTURES)
def test_byte_streams_decode_as_in_tshark(third_party_data, capture):
    for expected in expected_streams(third_party_data, capture):
        outcome = decode((third_party_data / "c37118" / expected["c37_file"]).read_bytes())
        assert_as_expected(outcome.batch, expected)
        assert (outcome.drops, outcome.warnings) == ({}, [])
