"""TLS and the password for HTTP. Secrets come from files, and never reach a log."""

import base64
import hmac
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from tlpe_adapters.errors import InputError
from tlpe_stream.config.service import ServiceConfig

SHORTEST_PASSWORD = 12
"""Guesses are not throttled, so the password itself has to withstand them."""

LONGEST_PASSWORD = 1024


@dataclass(frozen=True)
class Secrets:
    password: bytes | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def read(cls, service: ServiceConfig) -> "Secrets":
        certificate, key = service.tls_certificate_file, service.tls_key_file
        return cls(
            _read_password(service.password_file) if service.password_file else None,
            _read_tls(certificate, key) if certificate and key else None,
        )

    def refusal(self, authorization: str | None) -> str | None:
        """Why a request with this Authorization header may not pass, if it may not."""
        if self.password is None:
            return None
        if not authorization:
            return "it gave no password"
        offered = _offered_password(authorization)
        if offered is None:
            return "its Authorization header is neither Basic nor Bearer"
        return None if hmac.compare_digest(offered, self.password) else "its password is wrong"


def _offered_password(authorization: str) -> bytes | None:
    """Browsers speak Basic, where the user name is ignored; scripts mostly speak Bearer."""
    scheme, _, value = authorization.encode(errors="surrogateescape").partition(b" ")
    if scheme.lower() == b"bearer":
        return value.strip()
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return None
    return None


def _read_password(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            password = file.read(2 * LONGEST_PASSWORD).removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise InputError(f"{path}: cannot read service.password_file: {error.strerror}.") from None
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD or min(password) < ord(" "):
        raise InputError(
            f"{path}: service.password_file must hold one line of {SHORTEST_PASSWORD} to "
            f"{LONGEST_PASSWORD} characters. `openssl rand -hex 24` makes one."
        )
    return password


def _read_tls(certificate: Path, key: Path) -> ssl.SSLContext:
    def refuse_passphrase() -> NoReturn:  # OpenSSL would ask the terminal, and wait for ever
        raise InputError(f"{key}: the TLS key has a passphrase. Remove it with `openssl pkey`.")

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        raise InputError(
            f"{certificate}, {key}: cannot use them for TLS ({error.strerror}). "
            "Give a readable PEM certificate chain and its key."
        ) from None
    return context
