"""What the detectors of lines, phases and buses share: one interface, debounce and step list."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.common.parts import wrapped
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


class LineBlock(NamedTuple):
    """What the detectors of a line's blocks are given."""

    block: Block
    slopes: Slopes
    window: Samples
    """In which the frame of a step is sought."""


@dataclass
class Debounce:
    """Takes a condition to have changed only when it has been seen so several times in a row."""

    to_raise: int
    to_clear: int = 1
    is_raised: bool = False
    is_seen: bool = False
    """At the last look."""
    streak: int = 0
    """How many looks in a row have shown that."""

    @classmethod
    def after(cls, to_raise: int, count: int) -> "Debounce":
        """One that has seen the condition so many times."""
        return cls(to_raise, 1, count >= to_raise, count > 0, count)

    @property
    def count(self) -> int:
        return self.streak * self.is_seen

    @property
    def is_settled(self) -> bool:
        return self.streak >= (self.to_raise if self.is_seen else self.to_clear)

    def update(self, is_seen: bool) -> bool:
        self.streak, self.is_seen = self.streak * (is_seen == self.is_seen) + 1, is_seen
        self.is_raised = is_seen if self.is_settled else self.is_raised
        return self.is_raised


class AcceptedSteps(list[Finding]):
    """Those that a detector has accepted, until they are withdrawn."""

    def find(self, test: Callable[[Finding], bool]) -> Finding | None:
        return next(filter(test, self), None)

    def accept(self, step: Finding, adds_to: Callable[[Finding], bool]) -> None:
        """Steps of one instrument add up, which bounds the list."""
        if earlier := self.withdraw(adds_to):
            step = replace(step, size=wrapped(earlier.size + step.size))
        self.append(step)

    def withdraw(self, test: Callable[[Finding], bool]) -> Finding | None:
        if step := self.find(test):
            self.remove(step)
        return step
