"""The steps that a detector has accepted, until they are withdrawn."""

from collections.abc import Callable
from dataclasses import replace

from tlpe_stream.monitoring.detectors.common.parts import wrapped
from tlpe_stream.monitoring.findings import Finding


class AcceptedSteps(list[Finding]):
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
