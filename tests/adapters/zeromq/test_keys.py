import pytest
import zmq

from tlpe_adapters.errors import InputError
from tlpe_adapters.zeromq.keys import create_key_files, read_key_pair, read_public_key


def test_a_pair_belongs_together_and_its_secret_is_private(tmp_path):
    public_path, secret_path = create_key_files(tmp_path / "pdc.north")
    public, secret = read_key_pair(secret_path)
    assert read_public_key(public_path) == public == zmq.curve_public(secret)
    assert public_path.name == "pdc.north.key"
    assert secret not in public_path.read_bytes()
    assert secret_path.stat().st_mode & 0o077 == 0


def test_keys_are_never_overwritten(tmp_path):
    create_key_files(tmp_path / "pdc")
    with pytest.raises(InputError, match="exists already"):
        create_key_files(tmp_path / "pdc")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (None, "cannot be read"),
        (b"\xff\xfe", "not a CURVE key file"),
        (b"public-key", "not a CURVE key file"),
        (b'public-key = "%s"\nsecret-key = "hush"' % (b"a" * 40), "not a CURVE key file"),
        (b'public-key = "%s"' % (b"a" * 40), "holds no secret key"),
    ],
)
def test_a_wrong_file_is_named_but_not_quoted(tmp_path, content, complaint):
    path = tmp_path / "wrong"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=complaint) as caught:
        read_key_pair(path)
    assert str(path) in str(caught.value)
    assert "hush" not in str(caught.value)
