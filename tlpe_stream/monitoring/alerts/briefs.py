"""For each cause, the headline and the sizes of which a notification is made."""

from collections.abc import Iterator

from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.alerts import AlertEvent, Brief, Size, messages
from tlpe_stream.monitoring.findings import GAIN_CAUSES, AlertKind, Cause, Finding

_OF_KINDS = {
    AlertKind.NOISE_DRIFT: "{instrument} has changed in its noise",
    AlertKind.GAIN_SHIFT: "{instrument} reads wrong",
    AlertKind.CLOCK_ERROR: "A PMU's clock is off",
    AlertKind.WIRING: "The channels are wired or configured wrongly",
    AlertKind.PARAMETER_DEVIATION: "The line differs from the database",
    AlertKind.DATA_LOSS: "No usable data are arriving",
}
_OF_CAUSES = {
    Cause.STEP: "{instrument} has stepped",
    Cause.CREEP: "{instrument} has drifted",
    Cause.OFFSET: "{instrument} is out of class",
    Cause.GROSS_ERROR: "{instrument} is far out of class",
    Cause.WRONG_RATIO: "{instrument} has the wrong ratio",
    Cause.CLOCK_STEP: "A PMU's clock has stepped",
    Cause.CLOCK_CREEP: "A PMU's clock has drifted",
    Cause.WRONG_STAMPS: "The time stamps are wrong",
    Cause.PHASES_DISAGREE: "{instrument} is out of class in one phase",
    Cause.NEUTRAL_SHIFT: "A VT's star point is displaced",
    Cause.NOISE_LEVEL: "{instrument} has become noisy",
    Cause.NOISE_SPIKES: "{instrument} now jumps or spikes",
    Cause.NOISE_BIMODAL: "{instrument} now reads at two levels",
    Cause.DEAD: "{instrument} is dead",
    Cause.REVERSED: "{instrument} is reversed",
    Cause.PHASES_SWAPPED: "Two phases are swapped",
    Cause.PHASE_ORDER: "The phases rotate the other way than is configured",
    Cause.PHASE_SHIFT: "{instrument} is shifted in phase",
    Cause.LINE_TO_LINE: "A voltage is line-to-line",
    Cause.QUANTITIES_SWAPPED: "Voltage and current are swapped",
    Cause.OFF_NOMINAL: "Both voltages are far from nominal",
    Cause.NOT_ONE_LINE: "The two ends do not look like one line",
    Cause.OPEN_SUM: "The currents do not sum to zero",
}
_SHARES = {
    Cause.PHASES_DISAGREE: "disagreement between the ends",
    Cause.NEUTRAL_SHIFT: "displacement",
    Cause.OPEN_SUM: "left over, of the largest current",
}
_FACTORS = {Cause.NOISE_LEVEL: "noise over its baseline", Cause.OFF_NOMINAL: "voltage over nominal"}
_CHANGES = (Cause.STEP, Cause.CREEP, Cause.CLOCK_STEP, Cause.CLOCK_CREEP)


def brief_of(finding: Finding, line: LineConfig | None, suspect: str, rival: str) -> Brief:
    article = f"Phase {finding.phase.upper()} of a" if finding.phase else "A"
    headline = _OF_CAUSES.get(finding.cause, _OF_KINDS[finding.kind])
    whose = f" of {suspect} against {rival}" * bool(finding.suspects.rivals)
    return Brief(
        headline.format(instrument=f"{article} {messages.INSTRUMENTS[finding.quantity]}"),
        messages.in_parts(finding, suspect, rival, line).advice,
        tuple(size._replace(figure=size.figure + whose) for size in _sizes(finding, line)),
        complex(finding.size) if finding.cause in _CHANGES else 0j,
    )


def plain_brief(alert: AlertEvent) -> Brief:
    """For a loss of data, which has no finding, and for an alert that an earlier release stored."""
    instrument = f"A {messages.INSTRUMENTS[alert.quantity]}"
    return Brief(_OF_KINDS[alert.kind].format(instrument=instrument))


def _sizes(finding: Finding, line: LineConfig | None) -> Iterator[Size]:
    cause, size = finding.cause, complex(finding.size)
    if cause in GAIN_CAUSES:
        change = "change in " * (cause in _CHANGES)
        ratio, angle_rad = messages.worth_saying(size)
        if ratio is not None:
            yield Size(f"{change}ratio error", "ratio", ratio)
        if angle_rad is not None:
            yield Size(f"{change}phase-angle error", "radians", angle_rad)
    elif cause is Cause.PHASE_SHIFT:
        yield Size("phase shift", "radians", size.imag)
    elif cause is Cause.WRONG_STAMPS:
        yield Size("lead of the stamps", "seconds", size.real)
    elif cause in _SHARES:
        yield Size(_SHARES[cause], "ratio", abs(size))
    elif cause in _FACTORS:
        yield Size(_FACTORS[cause], "ratio", size.real - 1)
    elif cause is Cause.DATABASE_DIFFERS:
        for parameter, found in finding.figures.items():
            listed = getattr(line, parameter)
            unit, scale = ("ohm", 1.0) if parameter.endswith("ohm") else ("uS", 1e6)
            figure = f"{messages.PARAMETERS[parameter]} against the database's {listed * scale:g}"
            yield Size(f"{figure} {unit}", "ratio", (found.value - listed) / abs(listed))
