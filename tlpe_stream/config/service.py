"""The `[service]` table: where the daemon listens, keeps its state and finds its secrets."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from tlpe_stream.config.fields import Table


class ServiceConfig(Table):
    listen: str = "127.0.0.1:19470"
    state_dir: Path = Path("state")
    history_days: int = Field(default=14, ge=1, le=3660)
    refit_processes: int | None = Field(default=None, ge=0, le=16)
    log_format: Literal["plain", "json"] = "plain"
    external_url: str | None = None
    password_file: Path | None = None
    tls_certificate_file: Path | None = None
    tls_key_file: Path | None = None

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        host_and_port(listen)
        return listen

    @field_validator("external_url")
    @classmethod
    def _check_external_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("http://", "https://")):
            raise ValueError('write it in full, such as "https://tlpe.example/"')
        return url

    @model_validator(mode="after")
    def _check_tls_pair(self) -> Self:
        if (self.tls_certificate_file is None) != (self.tls_key_file is None):
            raise ValueError("TLS needs both tls_certificate_file and tls_key_file")
        return self


def host_and_port(listen: str) -> tuple[str, int]:
    """Split HOST:PORT. The host is never implied, so that no mistake opens every interface."""
    try:
        parts = urlsplit(f"//{listen}")
        if parts.hostname and parts.port is not None and parts.netloc == listen:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError('write it as HOST:PORT, such as "127.0.0.1:19470" or "[::1]:19470"')
