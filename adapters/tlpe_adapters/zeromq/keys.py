"""CURVE keys, in the certificate files that ZeroMQ's other bindings read too."""

import os
from pathlib import Path

import zmq
from zmq.auth.certs import load_certificate
from zmq.utils import z85

from tlpe_adapters.errors import InputError, writing_to

_KEY_CHARACTERS = 40


def create_key_files(stem: Path) -> tuple[Path, Path]:
    """Write STEM.key, to hand out, and STEM.key_secret, which only its owner can read."""
    public_path, secret_path = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already. Remove it, or choose another name.")
    public, secret = zmq.curve_keypair()
    certificate = b'curve\n    public-key = "%s"\n' % public
    _create(secret_path, certificate + b'    secret-key = "%s"\n' % secret, 0o600)
    _create(public_path, certificate, 0o644)
    return public_path, secret_path


def read_public_key(path: Path) -> bytes:
    return _read_certificate(path)[0]


def read_key_pair(path: Path) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    public, secret = _read_certificate(path)
    if secret is None:
        raise InputError(f"{path}: holds no secret key. Name the .key_secret file instead.")
    return public, secret


def _read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    not_a_key = InputError(f"{path}: is not a CURVE key file. Make one with `tlpe keygen`.")
    try:
        public, secret = load_certificate(path)
    except OSError as error:
        reason = error.strerror or "No such file"
        raise InputError(f"{path}: the key file cannot be read: {reason}.") from error
    except (ValueError, IndexError):
        raise not_a_key from None  # the cause might quote the secret
    if not all(_is_key(key) for key in (public, secret) if key is not None):
        raise not_a_key
    return public, secret


def _is_key(text: bytes) -> bool:
    return len(text) == _KEY_CHARACTERS and set(text) <= set(z85.Z85CHARS)


def _create(path: Path, content: bytes, mode: int) -> None:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    with writing_to(path), os.fdopen(os.open(path, flags, mode), "wb") as file:
        file.write(content)
