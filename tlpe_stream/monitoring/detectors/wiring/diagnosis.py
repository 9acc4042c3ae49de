"""Finds the slip whose undoing makes impossible readings possible."""

import math
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import LARGEST_MISMATCH, USUAL_CLASS, Spread
from tlpe_stream.estimation.line_model import ENDS, Complexes, End, Measurand
from tlpe_stream.monitoring.detectors.wiring.errors import COMMON_SLIPS, Slip, ratio_slips
from tlpe_stream.monitoring.detectors.wiring.physics import (
    USUAL_ANGLE_RAD,
    Allowance,
    OperatingPoint,
    is_possible,
    is_usual,
    readings,
    unshared_movement,
)
from tlpe_stream.monitoring.findings import AlertKind, Finding

_MIN_SAMPLES = 5
_AS_READ = (1, 1, 1, 1)

_OFF_NOMINAL = 1.35
"""No grid runs this far above its nominal voltage, or as far below it."""

_NEVER_TO_NEUTRAL_KV = ((325, 400), (480, 550), (700, 820))
"""Around the 345, 380, 500 and 765 kV levels. Lower ones are 1.73 times some other level."""

_LOWEST_GRID_V = 1000.0
_HIGHEST_GRID_A = 20_000.0

_UNSHARED_MOVEMENT = 0.3
_CLEARLY_CLOSER = 2.5
_NO_MISS = 0.02
_SHORT = 0.06
"""x times b of 200 km of line."""

_PIECES_TO_TELL_A_TAP = 8
_LARGEST_TAP = 0.45
_LIKELIER_A_TAP = 0.175
"""Shares of the current. A greater loss is more likely a transformer's wrong ratio."""

_NO_LINE = Finding(
    AlertKind.WIRING,
    None,
    None,
    "The two ends do not look like one line: what enters at one does not leave at the other.",
    "Check that all four channels belong to this line, that no load is tapped off it, "
    "and that both clocks are right.",
    at_one_end=False,
)


_Test = Callable[[OperatingPoint, Allowance], bool]


class WiringFault(NamedTuple):
    finding: Finding
    gains: tuple[complex, ...] | None = None


def looks_sound(line: LineConfig, phasors: Complexes, has_tap: bool = False) -> bool:
    """A quick look at one sample's four phasors, which spares most lines the diagnosis."""
    reading, allowed = (
        OperatingPoint(*phasors.tolist()),
        _widest(line, _LARGEST_TAP if has_tap else _LIKELIER_A_TAP),
    )
    return is_possible(reading, allowed) and not any(_off_nominal(line, reading))


def diagnose(
    line: LineConfig, phasors: Complexes, known: WiringFault | None = None, has_tap: bool = False
) -> WiringFault | None:
    """The fault in (4, n) phasors, if any. A `known` one stands while it still explains them."""
    if phasors.shape[1] < _MIN_SAMPLES:
        return known
    pieces, usual, widest = readings(phasors), _usual(line), _widest(line)
    if swapped := _swapped_fault(pieces):
        return swapped

    def holds(test: _Test, allowed: Allowance, gains: tuple[complex, ...] = _AS_READ) -> bool:
        return sum(test(piece.over(gains), allowed) for piece in pieces) > len(pieces) / 2

    def fitting_slips(test: _Test, allowed: Allowance) -> list[Slip]:
        return [
            s for s in slips if holds(test, allowed, s.gains) and _move_together(pieces, s.gains)
        ]

    if known and known.gains and holds(is_usual, usual, known.gains):
        return known
    is_one_line = _move_together(pieces, _AS_READ, slack=3)
    if is_one_line and holds(is_usual, usual):
        return _nominal_fault(line, pieces)
    slips = [*COMMON_SLIPS, *_ratio_slips(pieces)]
    if holds(is_possible, widest._replace(tap_share=_LARGEST_TAP)):
        # A reactor, corona, a tap or great length would do as well, so ask for evidence.
        is_large = not has_tap and not holds(
            is_possible, widest._replace(tap_share=_LIKELIER_A_TAP)
        )
        fitting = [
            s for s in fitting_slips(is_usual, usual) if _is_borne_out(line, pieces, s, is_large)
        ]
        if fitting := [slip for slip in fitting if not (has_tap and _is_like_a_tap(slip))]:
            return _fault(line, pieces, fitting)
        return _nominal_fault(line, pieces) if is_one_line else WiringFault(_NO_LINE)
    if is_one_line and holds(is_possible, usual._replace(is_capacitive=True)):
        return _nominal_fault(line, pieces)  # the calibrator will tell whether it is
    for test, allowed in ((is_usual, usual), (is_possible, usual), (is_possible, widest)):
        if fitting := fitting_slips(test, allowed):
            return _fault(line, pieces, fitting)
    return WiringFault(_NO_LINE)


def voltage_level_warnings(line: LineConfig, voltage_v: float) -> list[str]:
    """Without `nominal_kv`, a wrong scale at both ends shows only as a level that no grid has."""
    kv = voltage_v / 1e3
    if not line.nominal_kv and voltage_v < _LOWEST_GRID_V:
        return [
            f"The voltage is only {voltage_v:.4g} V. If it is in kilovolts, per unit or secondary "
            "volts, r, x and b are off by that factor. Set `scale`, or `nominal_kv` if it is right."
        ]
    if line.nominal_kv or not any(low < kv < high for low, high in _NEVER_TO_NEUTRAL_KV):
        return []
    return [
        f"No grid has {kv:.0f} kV to neutral, so both voltages look line-to-line, and r and x 1.73 "
        "times too large. Set `line_to_line = true` on both, or `nominal_kv` if they are right."
    ]


def _swapped_fault(pieces: list[OperatingPoint]) -> WiringFault | None:
    v_from, i_from, v_to, i_to = (
        median(abs(piece.phasors[n]) for piece in pieces) for n in range(4)
    )
    ends = [
        end
        for end, (voltage, current) in zip(ENDS, ((v_from, i_from), (v_to, i_to)), strict=True)
        if voltage < _HIGHEST_GRID_A < current
    ]
    if not ends:
        return None
    symptom = "The current has the size of a voltage, and the voltage that of a current."
    advice = "Check whether `voltage` and `current` are swapped."
    end = ends[0] if len(ends) == 1 else None
    return WiringFault(Finding(AlertKind.WIRING, None, end, symptom, advice, at_one_end=bool(end)))


def _usual(line: LineConfig) -> Allowance:
    error = _usual_error(line)
    return Allowance(Spread(error, error), is_capacitive=line.may_be_capacitive)


def _usual_error(line: LineConfig) -> float:
    """Both ends at the limits of their class, in ratio and angle, and 1 % for the PMUs."""
    return 0.01 + 3.5 * max(line.accuracy_class or 0, USUAL_CLASS) / 100


def _widest(line: LineConfig, tap_share: float = 0.0) -> Allowance:
    error = _usual_error(line)
    widest = Spread(max(error, LARGEST_MISMATCH.ratio), max(error, LARGEST_MISMATCH.angle))
    return Allowance(widest, tap_share, line.may_be_capacitive)


def _ratio_slips(pieces: list[OperatingPoint]) -> Iterator[Slip]:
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
            yield from ratio_slips(quantity, ratio)


def _unshared(pieces: list[OperatingPoint], gains: tuple[complex, ...]) -> float:
    """The movement that the currents do not share, with a floor that noise cannot get under."""
    in_sum, _ = unshared_movement([piece.over(gains) for piece in pieces])
    return in_sum + _noise_a(pieces[0].over(gains)) / 8


def _noise_a(piece: OperatingPoint) -> float:
    return piece.current_noise + 1e-4 * abs(piece.i_from) + 1e-9


def _move_together(
    pieces: list[OperatingPoint], gains: tuple[complex, ...], slack: float = 1
) -> bool:
    in_sum, in_difference = unshared_movement([piece.over(gains) for piece in pieces])
    return in_sum <= _UNSHARED_MOVEMENT * in_difference + slack * _noise_a(pieces[0].over(gains))


def _is_like_a_tap(slip: Slip) -> bool:
    return slip[:2] == ("ratio", "current")


def _is_borne_out(
    line: LineConfig, pieces: list[OperatingPoint], slip: Slip, loses_much: bool
) -> bool:
    """Whether the database, or how the currents move, favours a slip over the plain readings."""
    middle, is_like_a_tap = pieces[len(pieces) // 2], _is_like_a_tap(slip)
    if is_like_a_tap and len(pieces) < _PIECES_TO_TELL_A_TAP:
        return loses_much
    comparisons = [
        (_unshared(pieces, _AS_READ), _unshared(pieces, slip.gains)),
        (_miss(line, middle) + _NO_MISS, _miss(line, middle.over(slip.gains)) + _NO_MISS),
    ]
    for as_read, corrected in comparisons[: 1 if is_like_a_tap else 2]:
        if max(as_read / corrected, corrected / as_read) > _CLEARLY_CLOSER:
            return corrected < as_read
    if is_like_a_tap:
        return loses_much
    # Lines are seldom run at such an angle, and phases are often mixed up.
    return slip.name == "end by 30" and middle.angle_rad > USUAL_ANGLE_RAD


def _fault(line: LineConfig, pieces: list[OperatingPoint], fitting: list[Slip]) -> WiringFault:
    """The likeliest slip, with its end only if the same slip at the other end fits less well."""
    middle = {slip: pieces[len(pieces) // 2].over(slip.gains) for slip in fitting}
    fitting = _closest({slip: _miss(line, middle[slip]) + _NO_MISS for slip in fitting})
    fitting = _closest(
        {s: _unshared(pieces, s.gains) / abs(middle[s].series_current) for s in fitting}
    )
    # Undoing the wrong slip tends to leave a line of improbable length.
    lengths = {s: abs(middle[s].impedance * middle[s].admittance) + _SHORT for s in fitting}
    slip, *others = sorted(_closest(lengths), key=lambda slip: slip.rarity)

    is_ambiguous = any(other[:2] == slip[:2] and other.end != slip.end for other in others)
    if slip.name == "ratio" and not (line.x_ohm or line.nominal_kv):
        is_ambiguous = True
    rivals = [other.symptom for other in others if other[:2] != slip[:2]]
    advice = f"{slip.advice} This would fit too: {rivals[0]}" if rivals else slip.advice
    end, at_one_end = None if is_ambiguous else slip.end, slip.name != "both reversed"
    finding = Finding(AlertKind.WIRING, slip.quantity, end, slip.symptom, advice, at_one_end)
    return WiringFault(finding, slip.gains)


def _closest(misses: dict[Slip, float]) -> list[Slip]:
    limit = _CLEARLY_CLOSER * min(misses.values())
    return [slip for slip, miss in misses.items() if miss <= limit]


def _miss(line: LineConfig, reading: OperatingPoint) -> float:
    """How far a reading is from what the configuration says of the line."""
    miss = 0.0
    if line.x_ohm:
        miss += abs(reading.impedance - complex(line.r_ohm or 0, line.x_ohm)) / abs(line.x_ohm)
    if line.nominal_kv:
        miss += max(0.0, abs(math.log(abs(reading.voltage) / line.nominal_v)) - 0.05)
    return miss


def _off_nominal(line: LineConfig, reading: OperatingPoint) -> list[End]:
    ratios = (abs(voltage) / line.nominal_v for voltage in (reading.v_from, reading.v_to))
    return [
        end
        for end, ratio in zip(ENDS, ratios, strict=True)
        if ratio > _OFF_NOMINAL or ratio < 1 / _OFF_NOMINAL
    ]


def _nominal_fault(line: LineConfig, pieces: list[OperatingPoint]) -> WiringFault | None:
    """The same wrong ratio at both ends makes a possible line, but not the one configured."""
    if sum(len(_off_nominal(line, piece)) for piece in pieces) <= len(pieces):
        return None
    ratio = median(abs(piece.v_from) for piece in pieces) / line.nominal_v
    symptom = f"Both voltages are {ratio:.3g} times what {line.nominal_kv:g} kV gives to neutral."
    advice = "Check `nominal_kv`, and the voltages' ratios and units; correct those with `scale`."
    if 1.5 < ratio < 2:
        advice = "They look line-to-line: set `line_to_line = true` on both."
    return WiringFault(
        Finding(AlertKind.WIRING, "voltage", None, symptom, advice, at_one_end=False)
    )
