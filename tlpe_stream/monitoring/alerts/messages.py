"""The catalogue of messages: for each cause, what is wrong and what to do."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import LOWEST_GRID_V, USUAL_CLASS
from tlpe_stream.estimation.line_model import End, Phase, other_end
from tlpe_stream.monitoring.findings import Cause, Finding

_WORTH_SAYING = 0.25
"""Of a whole error, for its ratio or its angle."""

INSTRUMENTS = {"voltage": "VT", "current": "CT", None: "PMU"}
_CHECK = {
    "voltage": "Check the VT's capacitor stack, burden, fuses and connections.",
    "current": "Check the CT's tap, burden, test switch and connections, and the PMU's input.",
    None: "Check the PMU's settings and its analogue inputs.",
}
_RESET = "If this was intended, reset the baseline."
_CHECK_NOISE = "Check the secondary wiring, its shield and earthing, and the PMU's input."
_CHECK_PHASES = "Check which phases are wired and named there, or correct it with `angle_deg`."
_NAMED_BY = {
    "bus": "The other instruments of its bus see the same.",
    "lines_agree": "Other lines that use this voltage see the same.",
    "lines_see_nothing": "Other lines that use the far end's voltage see nothing.",
    None: "",
}
_TIME_UNITS_S = {"weeks": 604_800, "days": 86_400, "hours": 3600, "minutes": 60}
PARAMETERS = {
    "r_ohm": "resistance",
    "x_ohm": "reactance",
    "b_siemens": "charging susceptance",
    "r0_ohm": "zero-sequence resistance",
    "x0_ohm": "zero-sequence reactance",
    "b0_siemens": "zero-sequence susceptance",
}


class _Setting(NamedTuple):
    """Where a finding was made, and what its two sides are called there."""

    suspect: str
    reference: str
    line: LineConfig | None = None


class _Text(NamedTuple):
    symptom: str
    advice: str


def on_line(finding: Finding, line: LineConfig) -> str:
    end = finding.end or "to"
    setting = _Setting(f"the {end} end", f"the {other_end(end)} end", line)
    return _in_full(finding, setting, "The data cannot show which end is at fault.")


def on_bus(finding: Finding, suspects: Sequence[str], rivals: Sequence[str]) -> str:
    """Given the channels' names."""
    joint = " = " if finding.quantity == "voltage" else " or "
    others = f"the bus's other {INSTRUMENTS[finding.quantity]}s"
    setting = _Setting(joint.join(suspects), joint.join(rivals) or others)
    return _in_full(finding, setting, "The data cannot show which of them is at fault.")


def in_parts(finding: Finding, suspect: str, reference: str, line: LineConfig | None) -> _Text:
    """What is wrong and what to do, given what its two sides are to be called."""
    return _CATALOGUE[finding.cause](finding, _Setting(suspect, reference, line))


def place(subject: str, end: End | None, phase: Phase | None, channel: str | None) -> str:
    parts = [subject, end and f"{end} end", phase and f"phase {phase.upper()}"]
    return ", ".join(filter(None, parts)) + (f" ({channel})" if channel else "")


def resolved(subject: str, is_replaced: bool) -> str:
    return f"The {subject} alert {'is replaced by another' if is_replaced else 'has cleared'}."


def bus_data_loss(reasons: Sequence[str]) -> str:
    first, *others = dict.fromkeys(reasons)
    more = f" The same goes for {len(others)} more." * bool(others)
    return f"A channel is without usable data: {first}.{more}"


def worth_saying(log_gain: complex) -> tuple[float | None, float | None]:
    """The ratio error, and the phase-angle error in radians. None for one that hardly counts."""
    ratio, angle_rad = math.expm1(log_gain.real), log_gain.imag
    least = _WORTH_SAYING * math.hypot(ratio, angle_rad)
    return ratio if abs(ratio) >= least else None, angle_rad if abs(angle_rad) >= least else None


def reads(log_gain: complex) -> str:
    """Such as "reads 0.20 % high", with the phase-angle error where that matters."""
    (ratio, angle_rad), parts = worth_saying(log_gain), []
    if ratio is not None:
        parts.append(f"{_rounded(100 * abs(ratio))} % {'high' if ratio > 0 else 'low'}")
    if angle_rad is not None:
        way = "leading" if angle_rad > 0 else "lagging"
        parts.append(f"{_rounded(math.degrees(abs(angle_rad)))} degrees {way}")
    return f"reads {' and '.join(parts)}"


def _rounded(number: float) -> str:
    return f"{number:.{3 if number < 0.1 else 2 if number < 1 else 1 if number < 10 else 0}f}"


def _in_full(finding: Finding, setting: _Setting, undecided: str) -> str:
    symptom, advice = _CATALOGUE[finding.cause](finding, setting)
    parts = [symptom, undecided if finding.suspects.rivals else _NAMED_BY[finding.named_by], advice]
    if other := finding.alternative:
        parts.append(f"This would fit too: {_CATALOGUE[other.cause](other, setting).symptom}")
    return " ".join(filter(None, parts))


def _phases_of(finding: Finding, whole: str) -> str:
    """Such as "Phase B of the voltage"."""
    phases = " and ".join(map(str.upper, finding.phases))
    if not phases:
        return whole[0].upper() + whole[1:]
    return f"Phase{'s' * (len(phases) > 1)} {phases} of {whole}"


def _between(finding: Finding, noun: str) -> str:
    return f"The {noun} between phases {' and '.join(map(str.upper, finding.phases))}"


def _gain_error(finding: Finding, setting: _Setting) -> _Text:
    cause, reference = finding.cause, setting.reference
    is_change = cause in (Cause.STEP, Cause.CREEP)
    verb = {Cause.STEP: "has stepped", Cause.CREEP: "has drifted"}.get(cause, "is out of class")
    if finding.phases and setting.line and not is_change:
        others = "the other two phases" if finding.phase else "the other two"
        reference = f"{reference} and " * bool(finding.suspects.rivals) + others
    subject = _phases_of(finding, f"a {INSTRUMENTS[finding.quantity]}")
    if len(finding.phases) == 2:
        subject = _between(finding, "VT")
    symptom = f"{subject} {verb}: "
    symptom += f"{setting.suspect} {reads(finding.size)} against {reference}."
    advice = _CHECK[finding.quantity] + f" {_RESET}" * is_change
    if cause is Cause.GROSS_ERROR:
        advice += " Check too its ratio, its polarity and the order of its phases."
    if finding.quantity == "current" and not setting.line:
        advice += " An unmetered load on the bus looks the same."
    return _Text(symptom, advice)


def _clock(finding: Finding, setting: _Setting) -> _Text:
    at_60_hz, at_50_hz = (abs(finding.size.imag) / math.tau / hz * 1e6 for hz in (60, 50))
    return _Text(
        f"A clock has {'stepped' if finding.is_sudden else 'drifted'} by {at_60_hz:.1f} "
        f"microseconds ({at_50_hz:.1f} at 50 Hz): {setting.suspect} {reads(finding.size)} against "
        f"{setting.reference}.",
        f"Check the PMU's time source: antenna, lock, holdover and cable delay. {_RESET}",
    )


def _wrong_stamps(finding: Finding, _: _Setting) -> _Text:
    lead_s, rival = finding.size.real, finding.figures["rival"]
    unit, unit_s = next((u, s) for u, s in _TIME_UNITS_S.items() if abs(lead_s) >= 2 * s or s == 60)
    symptom = (
        f"The time stamps of {' and '.join(finding.figures['stations'])} are "
        f"{abs(lead_s) / unit_s:,.1f} {unit} {'ahead of' if lead_s > 0 else 'behind'} those of "
        f"{rival or 'the other streams'}."
    )
    return _Text(
        symptom + " Either may be wrong." * bool(rival and not finding.suspects.rivals),
        "Check the time source and time zone of the PMU and of its concentrator"
        + (", and whether the feed is delayed." if lead_s < 0 or rival else "."),
    )


def _noise(finding: Finding, _: _Setting) -> _Text:
    size, noise = finding.size.real, f"The {finding.quantity}'s noise"
    if finding.phase:
        noise = f"Against the other two, the noise in phase {finding.phase.upper()}"
    if finding.cause is Cause.NOISE_LEVEL:
        return _Text(f"{noise} is {size:.1f} times its baseline.", _CHECK_NOISE)
    how = "jumps or spikes" if finding.cause is Cause.NOISE_SPIKES else "sits at two levels"
    symptom = (
        f"{noise} has changed shape, as if it now {how}: its kurtosis has moved by {size:+.1f}."
    )
    return _Text(symptom, _CHECK_NOISE)


def _miswired(finding: Finding, setting: _Setting) -> _Text:
    """Dead, reversed or swapped."""
    figures, quantity = finding.figures, finding.quantity
    verb = "are" if "phases" in figures else "is"
    state = finding.cause.removeprefix("phases_")
    at_both = setting.line and not (finding.end or finding.suspects.rivals)
    symptom = _phases_of(finding, f"the {quantity or 'voltage and current'}")
    is_one_side = len(finding.phases) == 2 and finding.cause is not Cause.PHASES_SWAPPED
    if is_one_side and quantity == "voltage" and (not setting.line or setting.line.has_delta):
        symptom, verb = _between(finding, "voltage"), "is"
    symptom += f" {verb} {state}{' at both ends' * bool(at_both)}"
    if "far_v" in figures:
        symptom += (
            f": it reads {figures['own_v'] / 1e3:.2g} kV against the other end's "
            f"{figures['far_v'] / 1e3:.3g} kV, while the line carries {figures['current_a']:.0f} A"
        )
    advice = "Check the secondary wiring, or list the phases as they are wired."
    if finding.cause is Cause.DEAD and quantity == "current":
        advice = "Check for a shorted secondary or a test switch left open, and for an open pole."
    elif finding.cause is Cause.DEAD:
        advice = "Check the VT's fuses, miniature breakers and leads, and where it is connected."
        line = setting.line
        if line and not line.has_phases and line.channels[finding.suspects.all[0]].has_phases:
            advice += " If its phases have voltage, check their order against `rotation`."
    elif finding.cause is Cause.REVERSED and (finding.phase or "phases" in figures):
        advice = "Check the polarity of the secondary wiring."
    elif finding.cause is Cause.REVERSED:
        advice = "Check the polarity, or set `reversed = true` on that channel."
        if quantity == "current":
            advice += " A current is positive when it flows from the bus into the line."
    return _Text(f"{symptom}.", advice)


def _phase_order(finding: Finding, setting: _Setting) -> _Text:
    if finding.figures.get("rotation") == "acb":
        symptom = "As they are listed, the phases rotate in the order A, B, C in every channel."
        return _Text(symptom, "List them by their own letters, or leave `rotation` out.")
    has_delta = setting.line and setting.line.has_delta
    return _Text(
        "The phases rotate in the order A, C, B in every channel.",
        'Set `rotation = "acb"` on each line and bus that they measure.'
        + " Voltages between phases then need `angle_deg = 30`." * bool(has_delta),
    )


def _phase_shift(finding: Finding, _: _Setting) -> _Text:
    degrees = round(math.degrees(finding.size.imag))
    symptom = f"The {finding.quantity} is shifted by {abs(degrees)} degrees."
    if not finding.quantity:
        symptom = (
            f"The to end's voltage and current are both shifted by {degrees} degrees against the "
            "from end's."
        )
    rotated = " One end's phases are rotated: its A is the other's B or C."
    return _Text(symptom + rotated * (abs(degrees) == 120), _CHECK_PHASES)


def _line_to_line(finding: Finding, _: _Setting) -> _Text:
    degrees = round(math.degrees(finding.size.imag))
    shifted = f", and shifted by {degrees} degrees" * bool(degrees)
    remedy = f" and `angle_deg = {-degrees}`" * bool(degrees)
    return _Text(
        f"The voltage is line-to-line: 1.73 times the other end's{shifted}.",
        f"Set `line_to_line = true`{remedy} on that channel.",
    )


def _wrong_ratio(finding: Finding, _: _Setting) -> _Text:
    end, is_voltage = finding.end or "to", finding.quantity == "voltage"
    high = end if finding.size.real > 0 else other_end(end)
    return _Text(
        f"A {INSTRUMENTS[finding.quantity]} ratio is wrong: the {high} end reads "
        f"{'about ' * is_voltage}{math.exp(abs(finding.size.real)):.3g} times the "
        f"{other_end(high)} end.",
        "Check its tap against the PMU's ratio and units, or correct it with `scale`."
        + " A load tapped off the line looks the same." * (not is_voltage),
    )


def _off_nominal(finding: Finding, _: _Setting) -> _Text:
    ratio, nominal_kv = finding.size.real, finding.figures["nominal_kv"]
    advice = "Check `nominal_kv`, and the voltages' ratios and units; correct those with `scale`."
    return _Text(
        f"Both voltages are {ratio:.3g} times what {nominal_kv:g} kV gives to neutral.",
        "They look line-to-line: set `line_to_line = true` on both." if 1.5 < ratio < 2 else advice,
    )


def _neutral_shift(finding: Finding, setting: _Setting) -> _Text:
    evidence = f" against {setting.reference}"
    if aligned_v := finding.figures.get("aligned_v"):
        a, b, c = (abs(voltage) / 1e3 for voltage in aligned_v)
        shifts_deg = [math.degrees(cmath.phase(voltage / sum(aligned_v))) for voltage in aligned_v]
        worst = max(shifts_deg, key=abs)
        evidence = (
            f": phases A, B and C read {a:.3g}, {b:.3g} and {c:.3g} kV, with "
            f"{'ABC'[shifts_deg.index(worst)]} shifted by {worst:+.1f} degrees, while the other "
            "end's are balanced"
        )
    is_named = setting.line or not finding.suspects.rivals
    whose = "The voltages' star point" if is_named else f"The star point of {setting.suspect}"
    return _Text(
        f"{whose} is displaced by {_rounded(100 * finding.size.real)} %{evidence}. The positive "
        "sequence is not affected.",
        "Check the secondary neutral for a break, a loose terminal or a second earth.",
    )


DATABASE_OR_CHANNEL = "Either the database or the channel is wrong: no far current checks this one."
_CHECK_THE_CHANNELS = (
    "Check that the current is this line's and has the right ratio, that the far voltage is at its "
    "other end, and for a series capacitor. Only then doubt the database entry."
)


def _database(finding: Finding, setting: _Setting) -> _Text:
    symptoms = []
    for parameter, found in finding.figures.items():
        database = getattr(setting.line, parameter)
        unit, scale = ("ohm", 1.0) if parameter.endswith("ohm") else ("uS", 1e6)
        numbers = (found.value, found.low, found.high, database)
        value, low, high, listed = (f"{number * scale:.4g}" for number in numbers)
        percent = 100 * (found.value - database) / abs(database)
        symptoms.append(
            f"The {PARAMETERS[parameter]} is {value} {unit} ({low} to {high}), "
            f"{abs(percent):.1f} % {'above' if percent > 0 else 'below'} the database's {listed}."
        )
    if setting.line and setting.line.unmetered_end:
        return _Text(" ".join([*symptoms, DATABASE_OR_CHANNEL]), _CHECK_THE_CHANNELS)
    advice = (
        "Check the database entry and its units, any series capacitor or shunt reactor that is not "
        "configured, and the VT and CT ratios at both ends; then review the relay settings that "
        "rest on it."
    )
    if not (setting.line and setting.line.coupled_with):
        advice += (
            " A parallel circuit on the same towers changes x and b by a few percent, and the zero "
            "sequence by far more. If the line has one, name it in `coupled_with`."
        )
    return _Text(" ".join(symptoms), advice)


def _mismatch(finding: Finding, setting: _Setting) -> _Text:
    stated = setting.line.accuracy_class if setting.line else None
    limit = f"class {USUAL_CLASS if stated is None else stated:g}"
    reading = reads(finding.size)
    ratio = f", a ratio of {math.exp(finding.size.real):.3f}" * ("%" in reading)
    return _Text(
        f"The {INSTRUMENTS[finding.quantity]}s disagree by more than {limit} allows: "
        f"{setting.suspect} {reading} against {setting.reference}{ratio}.",
        f"The estimate corrects for it. Have the {INSTRUMENTS[finding.quantity]}s checked"
        + (", or state their `accuracy_class`." if finding.cause is Cause.MISMATCH else ".")
        + " A tapped load that follows the flow looks the same." * (finding.quantity == "current"),
    )


def _unsteady_drop(finding: Finding, _: _Setting) -> _Text:
    outcome = "intervals are widened" if finding.figures["has_x"] else "numbers are withheld"
    return _Text(
        f"The drop along the line moves by {finding.size.real:.2%} of the voltage more than its "
        f"current explains, so the {outcome}.",
        "Look for a wandering clock, a failing VT, a tap, or ends that belong to different lines.",
    )


def _loss(finding: Finding, _: _Setting) -> _Text:
    lost = f"about {_rounded(abs(finding.figures['lost_w']) / 1e6)} MW"
    outcome = "The interval of b is widened" if finding.figures["has_b"] else "b is withheld"
    if finding.cause is Cause.TAPPED_LOAD:
        symptom = f"A tapped load or generator of {lost} lies between the two ends."
        return _Text(symptom, f"{outcome}, and the intervals of r and x allow for the tap.")
    symptom = f"Even at its calmest, the line has lost {lost} between its ends."
    causes = "corona in foul weather, a small tapped load, or a ratio error"
    if finding.cause is Cause.CURRENTS_DISAGREE:
        symptom = f"The currents at the two ends disagree by {lost}."
        causes = "a tapped load or a ratio error, and the load has not varied enough to show which"
    return _Text(symptom, f"That is {causes}. {outcome}.")


def _unlikely_voltage(finding: Finding, _: _Setting) -> _Text:
    if (volts := finding.figures["voltage_v"]) < LOWEST_GRID_V:
        return _Text(
            f"The voltage is only {volts:.4g} V. If it is in kilovolts, per unit or secondary "
            "volts, r, x and b are off by that factor.",
            "Set `scale`, or `nominal_kv` if it is right.",
        )
    return _Text(
        f"No grid has {volts / 1e3:.0f} kV to neutral, so both voltages look line-to-line, and r "
        "and x 1.73 times too large.",
        "Set `line_to_line = true` on both, or `nominal_kv` if they are right.",
    )


def _fixed(symptom: str, advice: str) -> Callable[[Finding, _Setting], _Text]:
    """The texts may hold {quantity}, {instrument} and {size}."""

    def filled(finding: Finding, _: _Setting) -> _Text:
        quantity, size = finding.quantity, abs(finding.size)
        words = {"quantity": quantity, "instrument": INSTRUMENTS[quantity], "size": 100 * size}
        return _Text(symptom.format_map(words), advice.format_map(words))

    return filled


_CATALOGUE: dict[Cause, Callable[[Finding, _Setting], _Text]] = {
    **dict.fromkeys([Cause.STEP, Cause.CREEP, Cause.OFFSET, Cause.GROSS_ERROR], _gain_error),
    **dict.fromkeys([Cause.CLOCK_STEP, Cause.CLOCK_CREEP], _clock),
    **dict.fromkeys([Cause.NOISE_LEVEL, Cause.NOISE_SPIKES, Cause.NOISE_BIMODAL], _noise),
    **dict.fromkeys([Cause.DEAD, Cause.REVERSED, Cause.PHASES_SWAPPED], _miswired),
    Cause.WRONG_STAMPS: _wrong_stamps,
    Cause.PHASE_SHIFT: _phase_shift,
    Cause.LINE_TO_LINE: _line_to_line,
    Cause.WRONG_RATIO: _wrong_ratio,
    Cause.OFF_NOMINAL: _off_nominal,
    Cause.NEUTRAL_SHIFT: _neutral_shift,
    Cause.DATABASE_DIFFERS: _database,
    **dict.fromkeys([Cause.OUT_OF_CLASS, Cause.MISMATCH], _mismatch),
    **dict.fromkeys([Cause.TAPPED_LOAD, Cause.CURRENTS_DISAGREE, Cause.STEADY_LOSS], _loss),
    Cause.UNLIKELY_VOLTAGE: _unlikely_voltage,
    Cause.UNSTEADY_DROP: _unsteady_drop,
    Cause.PHASES_DISAGREE: _fixed(
        "The {quantity}'s three phases disagree between the ends, as if one were off by "
        "{size:.2g} %. The data cannot show which phase.",
        "Compare each phase with another {instrument}'s, and check the neutral.",
    ),
    Cause.PHASE_ORDER: _phase_order,
    Cause.QUANTITIES_SWAPPED: _fixed(
        "The current has the size of a voltage, and the voltage that of a current.",
        "Check whether `voltage` and `current` are swapped.",
    ),
    Cause.NOT_ONE_LINE: _fixed(
        "The two ends do not look like one line: what enters at one does not leave at the other.",
        "Check that all four channels belong to this line, that no load is tapped off it, and "
        "that both clocks are right.",
    ),
    Cause.OPEN_SUM: _fixed(
        "The currents leave {size:.0f} % of the largest over, where they should sum to zero.",
        "Check that every feeder is listed, and each one's ratio and polarity.",
    ),
}
