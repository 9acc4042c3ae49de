"""The point tags by which openHistorian and openPDC name each half of a phasor."""

import re
from typing import Literal, NamedTuple

# ACME_NORTH-PM1:SELV and ACME_NORTH-PA1:SELVH, or without the vendor and signal, NORTH-PM1.
_CLASSIC = re.compile(
    r"(?P<device>.+)-P(?P<part>[MA])(?P<index>\d+)(?::\w*?(?P<letter>[VI])?H?)?", re.I
)
# ACME_NORTH-BUS_V1_345:MAG, in which V1 is the kind and the phase, and 345 the base voltage.
_NEWER = re.compile(
    r"(?P<phasor>(?P<device>[^-:]+)-[^:]*(?<![A-Z0-9])(?P<letter>[VI])[ABCN012](?:_\d+)?)"
    r":(?P<part>MAG|ANG)",
    re.I,
)
KINDS: dict[str, Literal["voltage", "current"]] = {"V": "voltage", "I": "current"}


class PointTag(NamedTuple):
    device: str
    phasor: str
    """The same for a phasor's magnitude and its angle."""
    is_angle: bool
    kind: Literal["voltage", "current"] | None


def point_tag(name: str, device: str = "") -> PointTag | None:
    """Where the device is known, it may hold hyphens, and the label may be anything."""
    if device and (match := re.fullmatch(rf"((.*?{re.escape(device)})-[^:]+):(MAG|ANG)", name)):
        return PointTag(match[2], match[1], match[3] == "ANG", None)
    if match := _CLASSIC.fullmatch(name):
        phasor = f"P{match['index']}"
    elif match := _NEWER.fullmatch(name):
        phasor = match["phasor"]
    else:
        return None
    kind = KINDS.get((match["letter"] or "").upper())
    return PointTag(match["device"], phasor, match["part"][0].upper() == "A", kind)
