"""Words that the findings on single phases share."""

import cmath
import math

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, End, Phase

GAIN_ADVICE = {
    "voltage": "Check that phase's voltage transformer: capacitor stack, burden, fuses and leads.",
    "current": "Check that phase's current transformer: tap, burden, test switch and leads.",
}

NEUTRAL_ADVICE = "Check the secondary neutral for a break, a loose terminal or a second earth."

_WORTH_SAYING = 0.25
"""Of the whole error."""


def reads(gain: complex) -> str:
    """Such as "reads 0.20 % high", with the angle where that matters."""
    ratio, angle_rad = abs(gain) - 1, cmath.phase(gain)
    least = _WORTH_SAYING * math.hypot(ratio, angle_rad)
    parts = []
    if abs(ratio) >= least:
        parts.append(f"{_rounded(100 * abs(ratio))} % {'high' if ratio > 0 else 'low'}")
    if abs(angle_rad) >= least:
        way = "ahead" if angle_rad > 0 else "behind"
        parts.append(f"{_rounded(math.degrees(abs(angle_rad)))} degrees {way}")
    return f"reads {' and '.join(parts)}"


def stepped(quantity: str, phase: Phase, end: End | None, mismatch: complex) -> str:
    """The mismatch is of the positive sequence, in which a phase counts for a third."""
    gain = 1 + 3 * ((1 / mismatch if end == "from" else mismatch) - 1)
    subject = "It" if end else "Against the from end, the to end"
    step = f"The gain of phase {phase.upper()} of the {quantity} has stepped."
    return f"{step} {subject} now {reads(gain)}."


def off(quantity: str, phase: Phase, is_end_named: bool, gain: complex) -> str:
    """Without an end, the gain is the to end's against the from end's."""
    subject = f"Phase {phase.upper()} of the {quantity}"
    if is_end_named:
        return f"{subject} {reads(gain)} against the other two phases."
    return f"{subject} is off: against the from end and the other phases, the to end {reads(gain)}."


def displaced_star_point(aligned_v: Complexes, share: float) -> str:
    """Of three phasors, turned to where they would coincide if they were balanced."""
    a, b, c = np.abs(aligned_v) / 1e3
    turns_deg = np.angle(aligned_v / aligned_v.mean(), deg=True)
    worst = int(np.abs(turns_deg).argmax())
    return (
        f"The voltages' star point is displaced by {100 * share:.1f} %: phases A, B and C read "
        f"{a:.3g}, {b:.3g} and {c:.3g} kV, with {'ABC'[worst]} turned by {turns_deg[worst]:+.1f} "
        "degrees, while the other end's are balanced. The positive sequence is not affected."
    )


def _rounded(number: float) -> str:
    return f"{number:.{2 if number < 1 else 1 if number < 10 else 0}f}"
