"""Plays one run through the pipeline, and notes all that a user or a later release could see."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.service.metrics import Exposition
from tlpe_stream.service.status import LineStatus, Status, line_state
from tlpe_stream.simulation import Network
from tlpe_stream.views.instrument_forms import incident_json, instruments_json
from tlpe_stream.views.json_form import event_json
from tools.behaviour.runs import Run


def record(run: Run, earlier: Path | None) -> dict[str, Any]:
    """A restart goes on from the state that the `earlier` record holds, if there is one."""
    config = Config(
        lines=run.grid.line_tables() if run.has_lines else [],
        buses=run.grid.bus_tables() if isinstance(run.grid, Network) else [],
        estimator=run.estimator,
    )
    chunk_s, pipeline = min(600, run.seconds / 20), Pipeline(config, may_skip=False)
    seen = {"first": _play(pipeline, run.grid.batches(run.restart_s or run.seconds, chunk_s))}
    if run.restart_s:
        seen["stored"] = json.loads(json.dumps(_stored(pipeline)))
        pipeline = Pipeline(config, may_skip=False)
        _restore(pipeline, (json.loads(earlier.read_text()) if earlier else seen)["stored"])
        seen["second"] = _play(pipeline, run.grid.batches(run.seconds - run.restart_s, chunk_s))
    return seen


def _play(pipeline: Pipeline, batches: Iterable[Batch]) -> dict[str, Any]:
    rows = [event_json(event) for event in replay(pipeline, batches)]
    pipeline.instruments.solve_now()
    report = pipeline.instruments_report()
    lines = [
        LineStatus(
            line.config,
            line_state(line),
            None if line.stale else line.report,
            pipeline.alerts.firing(name),
            dict(line.drops),
            0.0,
            line.fit_errors,
            None,
        )
        for name, line in pipeline.lines.items()
    ]
    status = Status(lines, [], "", 0, 0, 0, None, 0.0, None, 0, None, instruments=report)
    series = (row.rpartition(" ") for row in Exposition().of(status).decode().splitlines())
    return {
        "rows": rows,
        "metrics": {name: float(value) for name, _, value in series if name.startswith("tlpe_")},
        "incidents": [incident_json(incident) for incident in report.incidents],
        **instruments_json([report]),
    }


def _stored(pipeline: Pipeline) -> dict[str, Any]:
    saved = {name: line.workspace.saved() for name, line in pipeline.lines.items()}
    buses = pipeline.instruments
    return {
        "lines": {
            name: [state.analysis, pipeline.alerts.saved_state(name), state.blocks.tolist()]
            for name, state in saved.items()
        },
        "buses": {name: buses.saved_state(name) for name in buses.buses},
    }


def _restore(pipeline: Pipeline, stored: dict[str, Any]) -> None:
    for name, (state, alerts, blocks) in stored["lines"].items():
        pipeline.lines[name].workspace.restore(state, np.array(blocks))
        pipeline.alerts.restore(name, alerts)
    for name, state in stored["buses"].items():
        pipeline.instruments.restore(name, state)
