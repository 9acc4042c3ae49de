"""The one interface of detectors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from tlpe_stream.monitoring.findings import Finding

Input = TypeVar("Input")


class Detector(ABC, Generic[Input]):
    settings: Any
    """A record of its thresholds. What it assumes of the field is in `estimation.assumptions`."""

    @abstractmethod
    def update(self, new: Input, /) -> None:
        """Take in the next data, in time order."""

    @abstractmethod
    def findings(self) -> Sequence[Finding]:
        """What is wrong now."""

    def saved_state(self) -> Any:
        """In JSON types, arrays and complex numbers. None if a restart loses nothing."""
        return None

    def restore(self, state: Any) -> None:
        """Go on from a `saved_state`."""
