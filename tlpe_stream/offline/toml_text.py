"""Writes TOML tables with a row for each key, so that they are easy to comment out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w


def entries(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if key.isidentifier() else _inline(key)} = {_inline(table[key])}" for key in table
    ]


def _inline(value: Any) -> str:
    """TOML on one line, which tomli_w does not offer for tables and arrays."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    scalar = str(value.absolute()) if isinstance(value, Path) else value
    written = tomli_w.dumps({"key": scalar}).removeprefix("key = ").removesuffix("\n")
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in written)
