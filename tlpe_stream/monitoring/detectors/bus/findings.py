"""What a bus has found wrong with its instruments, and the words for it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from tlpe_stream.estimation.line_model import PHASES, Measurand, Phase
from tlpe_stream.monitoring.findings import AlertKind

# Beyond these, no transformer is connected as configured.
GROSS = 0.1 + 0.35j
_ALIKE = 0.35


class Blame(NamedTuple):
    """Channels, by their places among the bus's."""

    suspects: tuple[int, ...]
    """They moved as one: copies of one transformer, or the channels of one PMU."""
    rivals: tuple[int, ...] = ()
    """Those that may be at fault instead. None, if the suspects are certain."""


@dataclass(frozen=True)
class BusFinding:
    cause: Literal["step", "clock", "creep", "offset", "dead_phase", "open_sum", "reversed"]
    quantity: Measurand
    blame: Blame
    phase: Phase | None
    size: complex
    """The logarithm of the suspects' gain over what it should be; for a sum, its share."""

    @property
    def kind(self) -> AlertKind:
        if self.cause == "clock":
            return AlertKind.CLOCK_ERROR
        is_gross = abs(self.size.real) > GROSS.real or abs(self.size.imag) > GROSS.imag
        if self.cause in ("dead_phase", "open_sum", "reversed") or is_gross:
            return AlertKind.WIRING
        return AlertKind.GAIN_SHIFT

    def saved_state(self) -> list[Any]:
        return [self.cause, self.quantity, self.blame, self.phase, self.size]

    def text(self, suspect: str, rivals: str) -> str:
        """In full, given the names of the suspects and of their rivals."""
        size = _describe(self.size)
        if self.cause == "open_sum":
            return (
                f"The currents leave {abs(self.size):.0%} of the largest over, where they should "
                "sum to zero. Check that every feeder is listed, and each one's ratio and polarity."
            )
        if self.cause == "reversed":
            return (
                "The currents sum to zero only with this one turned round. "
                "Check its polarity, or set `reversed`."
            )
        if self.cause == "dead_phase":
            return "This phase reads no voltage while the others do. Check its fuse and wiring."
        if self.quantity == "current" and self.blame.rivals:
            return (
                f"The sum of the currents has stepped by {abs(self.size):.2%} of {suspect}. The "
                f"culprit is that one or {rivals}, and the data cannot tell which. Check them, and "
                "whether a load has been connected that is not measured."
            )
        verb, advice = _WORDS["miswired" if self.kind is AlertKind.WIRING else self.cause]
        if self.blame.rivals:
            return (
                f"{suspect} {verb} {size} against {rivals}. The culprit is one of these two, and "
                f"the data cannot tell which. {advice}"
            )
        others = "voltages" if self.quantity == "voltage" else "currents"
        return f"The {self.quantity} {verb} {size} against the bus's other {others}. {advice}"


def restored_findings(state: Iterable[list[Any]]) -> list[BusFinding]:
    return [
        BusFinding(cause, quantity, Blame(tuple(suspects), tuple(rivals)), phase, size)
        for cause, quantity, (suspects, rivals), phase, size in state
    ]


_CHECK = "Check the transformer, its burden and the PMU's input."
_WORDS = {
    "step": ("has stepped by", _CHECK),
    "creep": ("has crept by", _CHECK),
    "offset": ("is off by", _CHECK),
    "clock": ("has turned by", "Check the PMU's time source, and then the transformer."),
    "miswired": ("is off by", "Check its ratio, its polarity and the order of its phases."),
}


def _describe(size: complex) -> str:
    ratio, angle = f"{100 * math.expm1(size.real):+.3g} %", f"{math.degrees(size.imag):+.3g}°"
    if abs(size.imag) < abs(size.real) / 3:
        return ratio
    return angle if abs(size.real) < abs(size.imag) / 10 else f"{ratio} and {angle}"


def by_instrument(findings: Iterable[BusFinding]) -> Iterator[BusFinding]:
    """One finding where all phases show the same, and otherwise only those of single phases."""
    cases: dict[frozenset[int], dict[Phase | None, BusFinding]] = {}
    for finding in findings:
        channels = frozenset(finding.blame.suspects + finding.blame.rivals)
        cases.setdefault(channels, {}).setdefault(finding.phase, finding)
    in_one_phase = {
        k for channels, by_phase in cases.items() if set(by_phase) != {None} for k in channels
    }
    for channels, by_phase in cases.items():
        phases = [by_phase[phase] for phase in PHASES if phase in by_phase]
        whole = by_phase.get(None) or (phases[0] if len(phases) == len(PHASES) else None)
        if whole and all(abs(p.size - whole.size) <= _ALIKE * abs(whole.size) for p in phases):
            # The positive sequence shows a third of a phase's fault, and may not say whose it is.
            if phases or not (whole.blame.rivals and channels & in_one_phase):
                yield replace(whole, phase=None)
        else:
            yield from phases
