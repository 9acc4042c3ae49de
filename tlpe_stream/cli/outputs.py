"""Checks where a result is to go, before the work that may take long."""

import os
from collections.abc import Sequence
from pathlib import Path

from tlpe_adapters.errors import InputError


def check_writable(option: str, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: name a file in an existing, writable folder.")


def check_new(option: str, path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already. Give {option} a new name, or remove the file.")
    check_writable(option, path)


def check_replaceable(option: str, path: Path, columns: Sequence[str]) -> None:
    """In `--option a.csv b.csv`, the name was forgotten and a recording is at stake."""
    check_writable(option, path)
    heading = ",".join(columns).encode()
    try:
        with path.open("rb") as file:
            is_ours = file.read(len(heading)) in (heading, b"")
    except OSError:
        is_ours = not path.exists()
    if not is_ours:
        raise InputError(f"{option} {path}: exists, and holds something else. Give a new name.")
