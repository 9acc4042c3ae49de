"""A live feed's settings, as in a `[[sources]]` table."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from tlpe_adapters.live.address import parse_address
from tlpe_adapters.sttp.subscription import condition_of


class SourceOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    url: str
    config_frame: Path | None = None
    curve_server_key: Path | None = None
    curve_secret_key: Path | None = None
    filter: str | None = None

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        parse_address(url)
        return url

    @field_validator("filter")
    @classmethod
    def _is_one_condition(cls, expression: str | None) -> str | None:
        if expression is not None:
            condition_of(expression)
        return expression

    @model_validator(mode="after")
    def _settings_suit_the_url(self) -> Self:
        is_sttp = parse_address(self.url).scheme == "sttp"
        if self.filter and not is_sttp:
            raise ValueError("`filter` works only with an sttp:// URL")
        if self.config_frame and is_sttp:
            raise ValueError("`config_frame` is for C37.118; an STTP publisher sends metadata")
        if (self.curve_server_key is None) != (self.curve_secret_key is None):
            raise ValueError("give both curve_server_key and curve_secret_key, or neither")
        if self.curve_server_key and not parse_address(self.url).is_zeromq:
            raise ValueError("CURVE keys work only with a zmq+tcp:// URL")
        return self

    def advice_on_silence(self) -> str:
        """The usual reasons why this kind of feed sends nothing."""
        address = parse_address(self.url)
        if address.is_zeromq:
            return "Check that a publisher is there; a PMU or concentrator needs tcp:// instead."
        if address.scheme == "sttp":
            return "Check that an STTP publisher is there, without TLS, and that it has data."
        if address.idcode is None:
            return "Check that the device sends to this port; to command it, add ?idcode=N."
        advice = f"Check the address, and that the stream's IDCODE is {address.idcode} (?idcode=N)."
        return advice + " A ZeroMQ publisher needs zmq+tcp://." * (address.scheme == "tcp")
