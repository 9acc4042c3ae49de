import pytest

from tlpe_adapters.errors import InputError
from tlpe_stream.service.shards import Shard

NAMES = [f"line-{n}" for n in range(900)]


def owner(name, count):
    (index,) = [index for index in range(count) if Shard(index, count).owns(name)]
    return index


def test_lines_are_dealt_evenly():
    owners = [owner(name, 3) for name in NAMES]
    assert all(250 < owners.count(index) < 350 for index in range(3))


def test_a_new_shard_moves_lines_only_to_itself():
    assert all(owner(name, 4) in (owner(name, 3), 3) for name in NAMES)


def test_the_hash_never_changes():
    # The I with the highest `printf I/NAME | sha256sum`.
    assert [owner(name, 3) for name in NAMES[:6]] == [2, 2, 0, 0, 1, 0]


@pytest.mark.parametrize("text", ["3/3", "1", "-1/3", "0/0", "a/b", "0/5000", ""])
def test_a_bad_shard_is_explained(text):
    with pytest.raises(InputError, match="0/3, 1/3 and 2/3"):
        Shard.parse(text)
