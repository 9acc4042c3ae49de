"""How a caller follows work that may take long."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Literal, TypeAlias

Stage: TypeAlias = Literal["Opening", "Reading", "Fitting"]
OnBytes: TypeAlias = Callable[[int, int], None]
Progress: TypeAlias = Callable[[Stage], AbstractContextManager[OnBytes | None]]
"""Entered for each stage. What it yields is called with the bytes read, and the bytes in all."""


def no_progress(stage: Stage) -> AbstractContextManager[None]:
    return nullcontext()
