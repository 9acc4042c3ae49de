"""Ties a record's fields to the keys under which stores hold them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

Record = TypeVar("Record")


class StoredForm(Generic[Record]):
    """The keys and their order are released. A field that is renamed goes in as key="field"."""

    def __init__(self, make: Callable[..., Record], keys: str, **renamed: str) -> None:
        self._make = make
        self._fields = {key: renamed.get(key, key) for key in keys.split()}

    def as_dict(self, record: Record) -> dict[str, Any]:
        return {key: getattr(record, name) for key, name in self._fields.items()}

    def as_list(self, record: Record) -> list[Any]:
        return [getattr(record, name) for name in self._fields.values()]

    def restored(self, state: Mapping[str, Any] | Sequence[Any]) -> Record:
        """What an earlier format lacks takes the field's default."""
        pairs = (
            state.items() if isinstance(state, Mapping) else zip(self._fields, state, strict=False)
        )
        return self._make(**{self._fields[key]: value for key, value in pairs})
