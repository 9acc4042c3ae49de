"""A bus's findings as they are stored, and as they are reported: one for each instrument."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.estimation.sequences.components import TO_SEQUENCES
from tlpe_stream.monitoring.detectors.bus.settings import GROSS
from tlpe_stream.monitoring.detectors.common.parts import within
from tlpe_stream.monitoring.findings import AlertKind, Cause, Finding, Suspects

_ALIKE = 0.35


def saved_findings(findings: Iterable[Finding]) -> list[Any]:
    return [[f.cause.value, f.quantity, f.suspects, f.phase, f.size] for f in findings]


def restored_findings(state: Iterable[list[Any]]) -> list[Finding]:
    return [
        Finding(Cause(cause), quantity, Suspects.restored(suspects), phase, size)
        for cause, quantity, suspects, phase, size in state
    ]


def graded(finding: Finding) -> Finding:
    is_gross = finding.kind is AlertKind.GAIN_SHIFT and not within(finding.size, GROSS)
    return replace(finding, cause=Cause.GROSS_ERROR) if is_gross else finding


def neutral_shift(errors: Sequence[complex]) -> complex:
    """The star point's displacement, if that is what three phases' log ratios show, and else 0.

    It adds one voltage to all three, so their errors are equal in size and 120 degrees apart. One
    phase's error would leave as much turning the other way.
    """
    _, *turning = (TO_SEQUENCES @ errors).tolist()
    least, most = sorted(turning, key=abs)
    return complex(most) if abs(least) < _ALIKE * abs(most) else 0j


def by_instrument(findings: Iterable[Finding]) -> Iterator[Finding]:
    """One finding where all phases show the same, and otherwise only those of single phases."""
    cases: dict[frozenset[int], dict[Phase | None, Finding]] = {}
    for finding in findings:
        channels = frozenset(finding.suspects.all)
        cases.setdefault(channels, {}).setdefault(finding.phase, finding)
    in_one_phase = {
        k for channels, by_phase in cases.items() if set(by_phase) != {None} for k in channels
    }
    for channels, by_phase in cases.items():
        phases = [by_phase[phase] for phase in PHASES if phase in by_phase]
        whole = by_phase.get(None) or (phases[0] if len(phases) == len(PHASES) else None)
        if whole and all(abs(p.size - whole.size) <= _ALIKE * abs(whole.size) for p in phases):
            # The positive sequence shows a third of a phase's fault, and may not say whose it is.
            if phases or not (whole.suspects.rivals and channels & in_one_phase):
                yield replace(whole, phase=None)
        elif shift := _stepped_neutral(phases):
            yield replace(phases[0], cause=Cause.NEUTRAL_SHIFT, phase=None, size=abs(shift))
        else:
            yield from phases


def _stepped_neutral(phases: Sequence[Finding]) -> complex:
    are_steps = [f.cause is Cause.STEP and f.quantity == "voltage" for f in phases]
    return neutral_shift([f.size for f in phases]) if sum(are_steps) == len(PHASES) else 0j
