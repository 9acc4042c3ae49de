"""Settles each phasor's units, and stops where the numbers contradict what was assumed.

A wrong unit does not spoil the fit. It gives a tidy answer that is 1,000 times off, so this is
the one place where it can be caught.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.headings import Headings
from tlpe_adapters.recordings.tables.table import Floats, PhasorColumns, Rows, Table

log = logging.getLogger(__name__)

SCALES = {"V": 1.0, "kV": 1e3, "A": 1.0, "kA": 1e3}

# Above any line's voltage in kV and far below it in volts; likewise for currents.
SUSPECT_BELOW = {"voltage": 2000.0, "current": 5.0}
# Beyond any line in steady state, in volts and amperes.
_IMPOSSIBLE_ABOVE = {"voltage": 2e6, "current": 1e5}
SYMBOLS = {"voltage": "V", "current": "A"}
FULL_TURN_RAD = 2 * np.pi + 0.01


def stated_units(
    phasor: PhasorColumns, headings: Headings, options: RecordingOptions
) -> PhasorColumns:
    """A channel's own unit comes first, then the options', then the headings'."""
    kind = phasor.channel.kind
    symbol = SYMBOLS[kind]
    scale = phasor.scale
    if scale is None:
        unit: str | None = options.voltage_unit if kind == "voltage" else options.current_unit
        unit = unit or headings.unit(phasor.parts[0], (symbol, f"k{symbol}", "pu"))
        if unit == "pu":
            raise InputError(
                f"{headings.file_name}: column {headings.name(phasor.parts[0])} is in per unit. "
                "Export volts and amperes instead."
            )
        scale = SCALES[unit] if unit else None
    written = headings.unit(phasor.parts[0], (symbol, f"k{symbol}"))
    if written and SCALES[written] != scale:
        log.warning(
            "%s: column %s is headed %s, but is read in %s as the configuration says. "
            "If the heading is right, the results are 1,000 times off.",
            *(headings.file_name, headings.name(phasor.parts[0]), written),
            symbol if scale == 1 else f"k{symbol}",
        )
    if phasor.radians is not None:
        return replace(phasor, scale=scale)
    angle_unit = options.angle_unit or headings.unit(phasor.parts[1], ("deg", "rad"))
    return replace(phasor, scale=scale, radians=angle_unit == "rad" if angle_unit else None)


def check_units(table: Table, options: RecordingOptions) -> None:
    """Hold the first live rows against the units that were assumed, or that cannot be right."""
    live = (rows for rows in table.rows(Counter()) if _largest_live(table.columns, rows))
    rows = next(live, None)
    if rows is None:
        return
    problems = [_magnitude_problem(table, rows, kind) for kind in SUSPECT_BELOW]
    problems += [_excess_problem(table, rows, kind) for kind in _IMPOSSIBLE_ABOVE]
    if options.angle_unit is None and not any(c.angle_unit for c in options.channels.values()):
        problems.append(_angle_problem(table, rows))
    if any(problems):
        raise InputError("\n".join(f"{table.file}: {problem}" for problem in problems if problem))


def _largest_live(phasors: Sequence[PhasorColumns], rows: Rows) -> float:
    """0 if all are dead. A dead channel is only noise, so its magnitude is not steady."""
    largest = 0.0
    for phasor in phasors:
        magnitudes = _known(np.abs(phasor.phasors(rows.values)))
        if len(magnitudes) < 2:
            continue
        level = float(np.quantile(magnitudes, 0.99))
        steps = np.abs(np.diff(magnitudes))[magnitudes[:-1] > level / 2]
        if len(steps) and np.median(steps) < 0.1 * level:
            largest = max(largest, level)
    return largest


def _magnitude_problem(table: Table, rows: Rows, kind: str) -> str | None:
    assumed = [p for p in table.columns if p.channel.kind == kind and p.scale is None]
    largest = _largest_live(assumed, rows)
    if not 0 < largest < SUSPECT_BELOW[kind]:
        return None
    symbol = SYMBOLS[kind]
    remedy = how_to_set(f'{kind}_unit = "k{symbol}"', f'"{symbol}"')
    return (
        f"the {kind}s reach only {largest:.4g}, which looks like k{symbol} rather than {symbol}. "
        f"To settle it, {remedy}."
    )


def _excess_problem(table: Table, rows: Rows, kind: str) -> str | None:
    symbol = SYMBOLS[kind]
    in_kilo = [
        p for p in table.columns if p.channel.kind == kind and p.scale == SCALES[f"k{symbol}"]
    ]
    largest = _largest_live(in_kilo, rows)
    if largest <= _IMPOSSIBLE_ABOVE[kind]:
        return None
    remedy = how_to_set(f'{kind}_unit = "{symbol}"')
    return (
        f"the {kind}s reach {largest / 1e3:,.0f} k{symbol}, which no line has, so they look like "
        f"{symbol}. Correct their `unit` under [recording.channels], or else {remedy}."
    )


def _angle_problem(table: Table, rows: Rows) -> str | None:
    in_degrees = [p for p in table.columns if not p.rectangular and not p.radians]
    if not in_degrees:
        return None
    angles = np.array([rows.values[phasor.parts[1]] for phasor in in_degrees])
    known = np.abs(_known(angles))
    unstated = any(phasor.radians is None for phasor in in_degrees)
    if unstated and known.any() and np.quantile(known, 0.99) <= FULL_TURN_RAD:
        cause = "the angles all lie within 2 pi of zero"
    elif _balances_only_in_radians(in_degrees, angles, rows):
        cause = "the two ends' powers balance only if the angles are radians"
    else:
        return None
    remedy = how_to_set('angle_unit = "rad"', '"deg"')
    return f"{cause}, so they look like radians rather than degrees. To settle it, {remedy}."


def _balances_only_in_radians(phasors: list[PhasorColumns], angles: Floats, rows: Rows) -> bool:
    """For one line: catches radians that were unwrapped, and so have grown past a full turn."""
    if [phasor.channel.kind for phasor in phasors] != ["voltage", "current"] * 2:
        return False
    magnitudes = np.array([rows.values[phasor.parts[0]] for phasor in phasors])
    apparent = magnitudes[::2] * magnitudes[1::2]
    usable = np.isfinite(angles.sum(axis=0)) & (apparent.min(axis=0) > 0)
    if not usable.any():
        return False
    apparent, lags = apparent[:, usable], (angles[::2] - angles[1::2])[:, usable]

    def imbalance(lags_rad: Floats) -> float:
        lost = np.abs((apparent * np.cos(lags_rad)).sum(axis=0))
        return float(np.quantile(lost / apparent.sum(axis=0), 0.9))

    return imbalance(lags) < 0.03 and imbalance(np.deg2rad(lags)) > 0.5


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
