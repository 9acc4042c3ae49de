"""Instruments, buses and incidents as JSON, as correction factors, and for a terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich.console import Group, RenderableType
from rich.text import Text

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.incidents import Incident
from tlpe_stream.monitoring.detectors.bus.report import BusReport
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.text import printable
from tlpe_stream.views.csv_form import Row, write_rows
from tlpe_stream.views.formatting import percent_off, plus_minus
from tlpe_stream.views.instruments import (
    InstrumentView,
    instrument_views,
    ratio_and_angle,
    worst_first,
)
from tlpe_stream.views.json_form import alert_json, number_json, quantity_json
from tlpe_stream.views.terminal import plain_table

FACTOR_COLUMNS = (
    *("channel", "quantity", "phase", "bus"),
    *("ratio_correction", "ratio_correction_low", "ratio_correction_high"),
    *("angle_correction_deg", "angle_correction_low_deg", "angle_correction_high_deg"),
    *("copy_of", "alert"),
)

_ROWS_IN_A_TERMINAL = 30


def instruments_json(reports: Sequence[InstrumentsReport]) -> dict[str, Any]:
    return {
        "instruments": [instrument_json(v) for each in reports for v in instrument_views(each)],
        "buses": [bus_json(bus, each.bus_alerts) for each in reports for bus in each.buses],
    }


def instrument_json(view: InstrumentView) -> dict[str, Any]:
    instrument, drift = view.instrument, view.drift
    ratio, angle_deg = ratio_and_angle(view.gain)
    return {
        "channel": view.channel,
        "quantity": instrument.quantity,
        "phase": view.phase,
        "ratio": quantity_json(ratio),
        "angle_deg": quantity_json(angle_deg),
        "bus": instrument.bus,
        "lines": [line for line, _ in instrument.uses],
        "copy_of": view.copy_of,
        "state": view.state,
        "drift": {
            "ratio": None if drift is None else math.exp(drift.real),
            "angle_deg": number_json(view.drift_deg),
        },
        "alerts": [alert_json(alert) for alert in view.alerts],
    }


def bus_json(bus: BusReport, alerts: Sequence[AlertEvent]) -> dict[str, Any]:
    """Given the alerts of all buses."""
    config = bus.config
    return {
        "bus": config.name,
        "baseline_ready": bus.baseline_ready,
        "witnesses": [[config.voltages[k].label for k in group] for group in bus.independent_vts],
        "current_sum_share": number_json(bus.sum_share),
        "alerts": [alert_json(alert) for alert in alerts if alert.bus == config.name],
    }


def incident_json(incident: Incident) -> dict[str, Any]:
    first = incident.alerts[0]
    return {
        "suspects": [suspect.name(first.phase) for suspect in incident.suspects],
        "bus": incident.bus,
        "kind": str(first.kind),
        "phase": first.phase,
        "lines": incident.lines,
        "alerts": [alert_json(alert) for alert in incident.alerts],
    }


def write_factors(views: Iterable[InstrumentView], output: TextIO) -> None:
    """What to multiply each reading by, and to add to its angle. Empty where that is not known."""
    write_rows(FACTOR_COLUMNS, map(_factors_row, views), output)


def _factors_row(view: InstrumentView) -> Row:
    (ratio, angle), instrument = ratio_and_angle(view.gain), view.instrument
    names = view.channel, instrument.quantity, view.phase, instrument.bus
    factors = 1 / ratio.value, 1 / ratio.high, 1 / ratio.low, -angle.value, -angle.high, -angle.low
    notes = view.copy_of, " ".join(dict.fromkeys(alert.kind for alert in view.alerts))
    return dict(zip(FACTOR_COLUMNS, (*names, *factors, *notes), strict=True))


def instruments_summary(report: InstrumentsReport) -> RenderableType:
    views = worst_first(instrument_views(report))
    table = plain_table("Instrument", "Ratio error, %", "Angle error, deg", "Drift, %", "")
    for view in views[:_ROWS_IN_A_TERMINAL]:
        drift = "-" if view.drift is None else f"{view.drift_percent:+z.3f}"
        errors: tuple[Quantity, ...] = (percent_off(view.ratio), view.angle_deg)
        cells = (view.title, *map(plus_minus, errors), drift, _remark(view))
        table.add_row(*(Text(printable(cell)) for cell in cells))
    notes = ["The worst come first. Drift is against the rest of the bus, since the baseline."]
    if (more := len(views) - _ROWS_IN_A_TERMINAL) > 0:
        notes.append(f"{more:,} more are left out. --factors writes them all.")
    return Group(table, *map(Text, notes))


def _remark(view: InstrumentView) -> str:
    if view.alerts:
        return view.alerts[0].kind.replace("_", " ").upper()
    if view.copy_of:
        return f"copy of {view.copy_of}"
    is_usual = view.state in ("compared", "learning", "no_bus")
    return "" if is_usual else view.state.replace("_", " ")
