"""Finds the wiring error whose undoing makes impossible readings possible."""

import math
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import LARGEST_MISMATCH, USUAL_CLASS, Spread
from tlpe_stream.estimation.line_model import ENDS, Complexes, End, Measurand
from tlpe_stream.monitoring.detectors.wiring.errors import (
    COMMON_ERRORS,
    WiringError,
    errors_on,
    wrong_ratios,
)
from tlpe_stream.monitoring.detectors.wiring.physics import (
    Allowance,
    OperatingPoint,
    is_possible,
    is_usual,
    operating_points,
    unshared_movement,
)
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects

_AS_READ = (1, 1, 1, 1)

_NO_LINE = Finding(Cause.NOT_ONE_LINE)


class WiringSettings(NamedTuple):
    span_s: float = 20.0
    """Shorter than a step takes to confirm, so that a reversed CT is never taken for a gain."""
    routine_s: float = 600.0
    """How often a line that looks sound is diagnosed all the same."""
    fewest_samples: int = 5
    unshared_movement: float = 0.3
    """Of the currents' sum over their difference's, on what is still one line."""
    clearly_closer: float = 2.5
    no_miss: float = 0.02
    pieces_to_show_a_tap: int = 8


_Test = Callable[[OperatingPoint, Allowance], bool]


class WiringFault(NamedTuple):
    finding: Finding
    gains: tuple[complex, ...] | None = None


def looks_sound(line: LineConfig, phasors: Complexes, has_tap: bool = False) -> bool:
    """A quick look at one sample's four phasors, which spares most lines the diagnosis."""
    point, allowed = (
        OperatingPoint(*phasors.tolist()),
        _widest(line, assumptions.LARGEST_TAP if has_tap else assumptions.LIKELY_TAP),
    )
    return is_possible(point, allowed) and not any(_off_nominal(line, point))


def diagnose(
    line: LineConfig,
    phasors: Complexes,
    known: WiringFault | None = None,
    has_tap: bool = False,
    settings: WiringSettings = WiringSettings(),
) -> WiringFault | None:
    """The fault in (4, n) phasors, if any. A `known` one stands while it still explains them."""
    if phasors.shape[1] < settings.fewest_samples:
        return known
    pieces, usual, widest = operating_points(phasors), _usual(line), _widest(line)
    if swapped := _swapped_fault(pieces):
        return swapped

    def holds(test: _Test, allowed: Allowance, gains: tuple[complex, ...] = _AS_READ) -> bool:
        return sum(test(piece.over(gains), allowed) for piece in pieces) > len(pieces) / 2

    def fitting_errors(test: _Test, allowed: Allowance) -> list[WiringError]:
        return [
            s
            for s in errors
            if holds(test, allowed, s.gains) and _move_together(pieces, s.gains, settings)
        ]

    if known and known.gains and holds(is_usual, usual, known.gains):
        return known
    is_one_line = _move_together(pieces, _AS_READ, settings, slack=3)
    if is_one_line and holds(is_usual, usual):
        return _nominal_fault(line, pieces)
    errors = [*errors_on(line.unmetered_end, [*COMMON_ERRORS, *_wrong_ratios(pieces)])]
    if holds(is_possible, widest._replace(tap_share=assumptions.LARGEST_TAP)):
        # A reactor, corona, a tap or great length would do as well, so ask for evidence.
        is_large = not has_tap and not holds(
            is_possible, widest._replace(tap_share=assumptions.LIKELY_TAP)
        )
        fitting = [s for s in fitting_errors(is_usual, usual) if not (has_tap and s.is_like_a_tap)]
        if any(_is_borne_out(line, pieces, error, is_large, settings) for error in fitting):
            return _fault(line, pieces, fitting, settings)
        return _nominal_fault(line, pieces) if is_one_line else WiringFault(_NO_LINE)
    if is_one_line and holds(is_possible, usual._replace(is_capacitive=True)):
        return _nominal_fault(line, pieces)  # the calibrator will show whether it is
    for test, allowed in ((is_usual, usual), (is_possible, usual), (is_possible, widest)):
        if fitting := fitting_errors(test, allowed):
            return _fault(line, pieces, fitting, settings)
    return WiringFault(_NO_LINE)


def _swapped_fault(pieces: list[OperatingPoint]) -> WiringFault | None:
    v_from, i_from, v_to, i_to = (
        median(abs(piece.phasors[n]) for piece in pieces) for n in range(4)
    )
    ends = [
        end
        for end, (voltage, current) in zip(ENDS, ((v_from, i_from), (v_to, i_to)), strict=True)
        if voltage < assumptions.HIGHEST_GRID_A < current
    ]
    if not ends:
        return None
    suspects = Suspects.at(None, ends[0] if len(ends) == 1 else "both")
    return WiringFault(Finding(Cause.QUANTITIES_SWAPPED, None, suspects))


def _usual(line: LineConfig) -> Allowance:
    error = _usual_error(line)
    return Allowance(Spread(error, error), 0.0, line.may_be_capacitive, _unseen_mismatch(line))


def _usual_error(line: LineConfig) -> float:
    """Both ends at the limits of their class, in ratio and angle, and the PMUs at theirs."""
    return assumptions.PMU_ERROR + assumptions.MISMATCH_PER_CLASS * max(
        line.accuracy_class or 0, USUAL_CLASS
    )


def _widest(line: LineConfig, tap_share: float = 0.0) -> Allowance:
    error = _usual_error(line)
    widest = Spread(max(error, LARGEST_MISMATCH.ratio), max(error, LARGEST_MISMATCH.angle))
    return Allowance(widest, tap_share, line.may_be_capacitive, _unseen_mismatch(line))


def _unseen_mismatch(line: LineConfig) -> float:
    listed = abs((line.x_ohm or 0) * (line.b_siemens or 0))
    return max(listed, 4 * assumptions.X_TIMES_B_OF_200_KM) / 2 if line.unmetered_end else 0.0


def _wrong_ratios(pieces: list[OperatingPoint]) -> Iterator[WiringError]:
    """The ratios that make the power leaving the line equal to that entering it."""

    def in_phase_ratio(to_end: complex, from_end: complex, reference: complex) -> float:
        return (to_end / reference).real / ((from_end / reference).real or 1e-30)

    currents = median(-in_phase_ratio(p.i_to, p.i_from, p.voltage) for p in pieces)
    voltages = median(in_phase_ratio(p.v_to, p.v_from, p.series_current) for p in pieces)
    magnitudes = median(abs(p.v_to) / (abs(p.v_from) or 1e-9) for p in pieces)
    voltages = min(max(voltages, 0.88 * magnitudes), 1.12 * magnitudes)
    ratios: dict[Measurand, float] = {"voltage": voltages, "current": currents}
    for quantity, ratio in ratios.items():
        if 1e-9 < ratio < 1e9 and abs(ratio - 1) > LARGEST_MISMATCH.ratio:
            yield from wrong_ratios(quantity, ratio)


def _unshared(pieces: list[OperatingPoint], gains: tuple[complex, ...]) -> float:
    """The movement that the currents do not share, with a floor that noise cannot get under."""
    in_sum, _ = unshared_movement([piece.over(gains) for piece in pieces])
    return in_sum + _noise_a(pieces[0].over(gains)) / 8


def _noise_a(piece: OperatingPoint) -> float:
    return piece.current_noise + 1e-4 * abs(piece.i_from) + 1e-9


def _move_together(
    pieces: list[OperatingPoint],
    gains: tuple[complex, ...],
    settings: WiringSettings,
    slack: float = 1,
) -> bool:
    in_sum, in_difference = unshared_movement([piece.over(gains) for piece in pieces])
    return in_sum <= settings.unshared_movement * in_difference + slack * _noise_a(
        pieces[0].over(gains)
    )


def _is_borne_out(
    line: LineConfig,
    pieces: list[OperatingPoint],
    error: WiringError,
    loses_much: bool,
    settings: WiringSettings,
) -> bool:
    """Whether the database, or how the currents move, favours an error over the plain readings."""
    middle, is_like_a_tap = pieces[len(pieces) // 2], error.is_like_a_tap
    if is_like_a_tap and len(pieces) < settings.pieces_to_show_a_tap:
        return loses_much
    comparisons = [
        (_unshared(pieces, _AS_READ), _unshared(pieces, error.gains)),
        (
            max(0.0, _miss(line, middle) - _miss_by_a_reactor(line, middle)) + settings.no_miss,
            _miss(line, middle.over(error.gains)) + settings.no_miss,
        ),
    ]
    for as_read, corrected in comparisons[: 1 if is_like_a_tap else 2]:
        if max(as_read / corrected, corrected / as_read) > settings.clearly_closer:
            return corrected < as_read
    if is_like_a_tap:
        return loses_much
    # Lines are seldom run at such an angle, and phases are often mixed up.
    return (
        error.family == (Cause.PHASE_SHIFT, None, 2, 30)
        and middle.angle_rad > assumptions.USUAL_ANGLE_RAD
    )


def _fault(
    line: LineConfig,
    pieces: list[OperatingPoint],
    fitting: list[WiringError],
    settings: WiringSettings,
) -> WiringFault:
    """The likeliest error, with its end only if the same error at the other end fits less well."""

    def closest(misses: dict[WiringError, float]) -> list[WiringError]:
        limit = settings.clearly_closer * min(misses.values())
        return [error for error, miss in misses.items() if miss <= limit]

    middle = {error: pieces[len(pieces) // 2].over(error.gains) for error in fitting}
    fitting = closest({error: _miss(line, middle[error]) + settings.no_miss for error in fitting})
    fitting = closest(
        {s: _unshared(pieces, s.gains) / abs(middle[s].series_current) for s in fitting}
    )
    # Undoing the wrong error tends to leave a line of improbable length.
    lengths = {
        s: abs(middle[s].impedance * middle[s].admittance) + assumptions.X_TIMES_B_OF_200_KM
        for s in fitting
    }
    error, *others = sorted(closest(lengths), key=lambda error: error.rarity)

    is_ambiguous = any(o.family == error.family and o.suspects != error.suspects for o in others)
    is_ambiguous |= error.cause is Cause.WRONG_RATIO and not (line.x_ohm or line.nominal_kv)
    alternative = next((other.finding() for other in others if other.family != error.family), None)
    return WiringFault(error.finding(is_ambiguous, alternative), error.gains)


def _miss(line: LineConfig, point: OperatingPoint) -> float:
    """How far a point is from what the configuration says of the line."""
    miss = 0.0
    if line.x_ohm:
        miss += abs(point.impedance - complex(line.r_ohm or 0, line.x_ohm)) / abs(line.x_ohm)
    if line.nominal_kv:
        miss += max(0.0, abs(math.log(abs(point.voltage) / line.nominal_v)) - 0.05)
    return miss


def _miss_by_a_reactor(line: LineConfig, point: OperatingPoint) -> float:
    """One of half the charging, at one end, adds half of its current to the series current."""
    charging_siemens = abs(line.x_ohm or 0) / assumptions.USUAL_SURGE_IMPEDANCE_OHM**2
    return charging_siemens / 4 * abs(point.voltage / point.series_current)


def _off_nominal(line: LineConfig, point: OperatingPoint) -> list[End]:
    ratios = (abs(voltage) / line.nominal_v for voltage in (point.v_from, point.v_to))
    return [
        end
        for end, ratio in zip(ENDS, ratios, strict=True)
        if ratio > assumptions.LARGEST_OVER_NOMINAL or ratio < 1 / assumptions.LARGEST_OVER_NOMINAL
    ]


def _nominal_fault(line: LineConfig, pieces: list[OperatingPoint]) -> WiringFault | None:
    """The same wrong ratio at both ends makes a possible line, but not the one configured."""
    if sum(len(_off_nominal(line, piece)) for piece in pieces) <= len(pieces):
        return None
    ratio = median(abs(piece.v_from) for piece in pieces) / line.nominal_v
    suspects, figures = Suspects.at("voltage", "both"), {"nominal_kv": line.nominal_kv}
    return WiringFault(Finding(Cause.OFF_NOMINAL, "voltage", suspects, None, ratio, figures))
