"""What the tables have in common: their strictness, and the kinds of value they hold."""

import re
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_SECONDS_PER_UNIT = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|min|s|m|h|d)\s*"


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _seconds(duration: object) -> object:
    """Turn "10m" or "1h30m" into seconds. A number is seconds already."""
    if not isinstance(duration, str):
        return duration
    text = duration.strip().lower()
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise ValueError('write a duration with its unit, such as "10s", "10m" or "1h30m"')
    parts = re.findall(_DURATION_PART, text)
    return sum(float(count) * _SECONDS_PER_UNIT[unit] for count, unit in parts)


def _not_blank(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be blank")
    return name


def _letters(rotation: object) -> object:
    return re.sub(r"\W", "", rotation).lower() if isinstance(rotation, str) else rotation


# Strict, so that `true` is never read as 1, nor "1.000" as a number of either convention.
Number: TypeAlias = Annotated[float, Field(strict=True)]
Flag: TypeAlias = Annotated[bool, Field(strict=True)]
Duration: TypeAlias = Annotated[float, Field(strict=True), BeforeValidator(_seconds)]
Rotation: TypeAlias = Annotated[Literal["abc", "acb"], BeforeValidator(_letters)]
Name: TypeAlias = Annotated[str, Field(max_length=200), AfterValidator(_not_blank)]
