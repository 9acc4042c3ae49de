"""Brings a line's stored state and rows from earlier formats to the present one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tlpe_stream.estimation.block_rows import ROTATION, TERM_COUNT
from tlpe_stream.estimation.calibration.history import MINUTE_S, Rows
from tlpe_stream.estimation.line_model import Complexes, Floats, branch_terms, with_gains
from tlpe_stream.estimation.steps import STORED_KNOWN_STEPS, STORED_STEP, KnownSteps, Step
from tlpe_stream.monitoring.detectors.line.causes import CHANNELS_OF
from tlpe_stream.monitoring.findings import Suspects
from tlpe_stream.monitoring.packing import packed, unpacked

FORMAT = 3

_ROW_LENGTH_1 = 17
_UNKNOWN_STEP = 0.01
_VOTES = {
    "The other instruments of its bus see the same.": "bus",
    "Other lines that use this voltage see the same.": "lines_agree",
}


def upgraded_rows(stored: Floats) -> Floats:
    """Format 1 had, for each minute: its time, count and volts, the mean of 1 / V, and the three
    branch terms of each half. Without a frequency, its rows are taken to be at the nominal one.
    """
    if stored.shape[1] != _ROW_LENGTH_1:
        return stored
    time_s, values = stored[:, 0], stored[:, 3:].copy().view(complex)
    halves = np.zeros((len(stored), TERM_COUNT, 2), complex)
    halves[:, :3] = values[:, 1:].reshape(-1, 2, 3).transpose(0, 2, 1)
    halves[:, ROTATION] = values[:, :1] * stored[:, 2:3]
    head = np.column_stack([stored[:, 1:3], np.zeros(len(stored)), MINUTE_S - time_s % MINUTE_S])
    return Rows.of(head, time_s, halves).stored()


def upgraded(state: Mapping[str, Any]) -> Mapping[str, Any]:
    state = state if "format" in state else _from_format_1(state)
    return state if state["format"] > 2 else _from_format_2(state)


def _from_format_2(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """Its baseline and latest blocks had the known errors on them, and no change was under test."""
    watch = unpacked(state["watch"])
    gains, undoing = watch["gains"], np.exp(-watch["calibrator"]["all"][0])
    baseline, recent = gains["baseline"][0], gains["recent"][0]
    for means in (baseline[1], recent.T) if baseline else (recent.T,):
        means[:3] = with_gains(means[:3], undoing)
    gains["changes"] = []
    operation: dict[str, Any] = {"state": None, "events": []}
    return {**state, "format": FORMAT, "watch": packed(watch), "operation": operation}


def _from_format_1(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """It kept its baseline with the known errors divided out, and no list of steps."""
    old, (newest_s, _, valid_from_s) = unpacked(state["drift"]), state["times_s"]
    gains, creep, noise = old["gains"], old["creep"], old["noise"]
    errors, known = _gains_of(gains["ledger"])
    baseline = gains["anchor"]
    if baseline:
        time_s, phasors, rotation, variances = baseline
        baseline = time_s, _means(np.array([[*phasors, rotation]]), errors)[0], variances
    rows, persistence, learnt_blocks = gains["history"]
    # Whatever last cut the window was a step of unknown size, or a wiring fault, or harmless.
    steps = [Step(valid_from_s, MINUTE_S, False, np.ones(4, complex), _UNKNOWN_STEP, _UNKNOWN_STEP)]
    noise["sums"], creep["unconfirmed"] = noise.pop("tallies"), creep.pop("unbooked")
    watch = {
        "calibrator": {
            "steps": [STORED_STEP.as_list(step) for step in steps if step.time_s > -np.inf],
            "all": STORED_KNOWN_STEPS.as_list(known),
        },
        "gains": {
            "errors": gains["ledger"],
            "baseline": [baseline, gains["anchor_blocks"]],
            "recent": [np.hstack([_means(rows, errors), rows[:, 5:]]), persistence, learnt_blocks],
        },
        "noise": noise,
        "creep": creep,
        "mixtures": old["mixtures"],
        "newest_s": newest_s,
    }
    return {**state, "format": 2, "watch": packed(watch), "valid_from_s": valid_from_s}


def timeline_of(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """Of a line or a bus. Formats 1 and 2 kept the stamps' own time."""
    if "timeline" in state:
        return dict(state["timeline"])
    if "voltages" in state:
        times_s = [pair["seen_s"] for *_, pair in state["voltages"]["pairs"]]
    else:
        line = upgraded(state)
        times_s = [line["watch"]["newest_s"], line["valid_from_s"]]
    return {"times_s": [0.0, max(times_s, default=-np.inf), 0.0], "skipped": []}


def coverage_of(state: Mapping[str, Any], rows: Rows) -> list[Sequence[float]]:
    """Formats 1 and 2 kept only the rows to show for what they had seen."""
    if "coverage" in state or not len(rows):
        return list(state.get("coverage", ()))
    lasts = np.flatnonzero(rows.time_s[1:] - rows.end_s[:-1] > MINUTE_S)
    ends_s = [
        *rows.end_s[lasts].tolist(),
        max(rows.end_s.item(-1), timeline_of(state)["times_s"][1]),
    ]
    return list(zip(rows.time_s[np.r_[0, lasts + 1]].tolist(), ends_s, strict=True))


def upgraded_alarm(saved: Any) -> dict[str, Any]:
    """Formats 1 and 2 had one list for a line's alarm, and another for a bus's."""
    if isinstance(saved, dict):
        return dict(saved)
    if len(saved) == 3:
        alert, suspects, _ = saved
        identity = None if alert["kind"] == "data_loss" else suspects
        named_by = None
    else:
        (_, _, identity, *_), alarm = saved
        alert, vote = alarm["alert"], alarm.get("vote", "")
        suspects = Suspects.at(alert["quantity"], alert["end"])
        named_by = _VOTES.get(vote, "lines_see_nothing" if vote else None)
    key = alert["kind"], alert["quantity"], alert.get("phase"), identity
    return {"key": key, "alert": alert, "suspects": suspects, "named_by": named_by}


def _gains_of(errors: list[list[Any]]) -> tuple[Complexes, KnownSteps]:
    """An error of unknown end was divided out at the to end."""
    total, known = np.ones(4, complex), KnownSteps()
    for part, end, mismatch, _ in errors:
        powers = np.outer([-1, 0] if end == "from" else [0, 1], CHANNELS_OF[part]).ravel()
        total *= mismatch**powers
        uncertainty = np.log(mismatch) * (end is None and part in ("voltage", "current"))
        known = known.plus(
            Step(0.0, gains=mismatch**powers, scale_uncertainty=complex(uncertainty))
        )
    return total, known


def _means(rows: Complexes, gains: Complexes) -> Complexes:
    """From four phasors and the rotation, to the regressors as they now read."""
    means = np.zeros((len(rows), TERM_COUNT + 1), complex)
    means[:, :3], means[:, ROTATION] = branch_terms((rows[:, :4] * gains).T).T, rows[:, 4]
    return means
