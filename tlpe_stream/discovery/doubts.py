"""Why a pair that fits a line is left for the user to confirm."""

from collections.abc import Sequence

from tlpe_stream.discovery.candidates import FoundLine
from tlpe_stream.discovery.names import Names, Naming
from tlpe_stream.discovery.signal import mixes_phases

STEADY_LOAD = "the load varied too little to rule out a coincidence; inspect a longer stretch"
LOOKALIKES = "another terminal fits as well, as with parallel circuits; check which is which"
OTHER_WAY = "only if the lookalikes above are paired the other way"
ONE_BUS = "its voltages are so close that both ends may be in one substation"
FAR_OFF = "its instruments would have to be further off than real ones usually are"
WRONG_RATIO = (
    "one current reads {:.2f} times the other; check the CT ratios, and that both are "
    "on one circuit"
)
ROTATED = "one end's phase A is the other's B or C"
EQUIPMENT = "it may as well be a series capacitor, a reactor or a transformer"
ONE_STATION = "its ends are named as two bays of one station"
ONE_PHASE = "one of its channels lacks a phase, so unbalance would bias the estimate"
OTHER_CIRCUIT = "its ends are named as different circuits, and twins look alike"
OTHER_LINES = "its ends are named after other lines; it may be two lines in a row"

# Where all flows follow one load, only this shows a coincidence. It is a mismatch of about 6 %.
_LARGEST_SURE_COST = 6.5
_REVERSAL_COST = 3.0
# Where so many of the lines are named alike at both ends, one that is not is suspect.
_FEWEST_NAMED, _USUALLY_NAMED = 3, 0.75


def of(line: FoundLine, names: Names, is_only_pair: bool) -> str | None:
    """Coincidences come of trying many pairs, so the only pair of a source needs less proof."""
    fit = line.fit
    if fit.wrong_current_ratio:
        return WRONG_RATIO.format(max(fit.wrong_current_ratio, 1 / fit.wrong_current_ratio))
    may_be_twins = bool(line.reversals) and not line.is_named
    is_one_station = line.naming is Naming.ONE_STATION and names.has_several_stations
    objections = [
        (is_one_station and not fit.has_charging, ONE_STATION),
        (line.is_rotated, ROTATED),
        (line.naming is Naming.OTHER_CIRCUIT, OTHER_CIRCUIT),
        (line.naming is Naming.OTHER_LINES, OTHER_LINES),
        (mixes_phases(line.currents | line.voltages), ONE_PHASE),
        (may_be_twins and not fit.is_beyond_one_bus, ONE_BUS),
    ]
    among_many = [
        (line.may_be_equipment, EQUIPMENT),
        (not line.is_shown, STEADY_LOAD),
        (fit.cost + _REVERSAL_COST * may_be_twins > _LARGEST_SURE_COST, FAR_OFF),
        (not (line.is_named or _is_apart(line)), ONE_BUS),
    ]
    objections += [] if is_only_pair else among_many
    return next((doubt for holds, doubt in objections if holds), None)


def sort_out(
    chosen: Sequence[tuple[FoundLine, str | None]],
) -> tuple[list[FoundLine], list[tuple[FoundLine, str]]]:
    """The lines that are sure, and the others with their doubts."""
    sure = [line for line, doubt in chosen if not doubt]
    named = sum(line.is_named for line in sure)
    if named >= max(_FEWEST_NAMED, _USUALLY_NAMED * len(sure)):
        chosen = [
            (each, doubt or (None if each.is_named else OTHER_LINES)) for each, doubt in chosen
        ]
    return (
        [line for line, doubt in chosen if not doubt],
        [(line, doubt) for line, doubt in chosen if doubt],
    )


def _is_apart(line: FoundLine) -> bool:
    """A station with several currents is a whole substation, so another one is somewhere else."""
    fit = line.fit
    has_bays = any(
        sum(channel.kind == "current" for channel in end.current.station.channels)
        > len(end.current.channels)
        for end in line.ends
    )
    return fit.is_beyond_one_bus or fit.drop_follows_current or fit.has_charging or has_bays
