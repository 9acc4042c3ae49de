"""Checks where a result is to go, before the work that may take long."""

import os
from pathlib import Path

from tlpe_adapters.errors import InputError


def check_writable(option: str, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: name a file in an existing, writable folder.")
