"""A line's `branch`: where the network model keeps it."""

from typing import Any

from pydantic import Field, model_validator

from tlpe_stream.config.fields import Flag, Table


class BranchConfig(Table):
    id: str = Field(min_length=1, max_length=1000)
    name: str = Field(default="", max_length=1000)
    from_bus: str = Field(default="", max_length=200)
    to_bus: str = Field(default="", max_length=200)
    circuit: str = Field(default="", max_length=200)
    reversed: Flag = False
    doubt: str = Field(default="", max_length=2000)

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_id(cls, given: Any) -> Any:
        return {"id": given} if isinstance(given, str) else given
