"""A case in words: which instrument, how far off, who has seen it, and what to do."""

from collections.abc import Container, Iterable, Sequence

from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.estimation.line_model import ENDS, PLACES, other_end
from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.findings import AlertKind, Finding
from tlpe_stream.monitoring.registry import Instrument
from tlpe_stream.views.findings import ReportedFinding
from tlpe_stream.views.findings.cases import NO_FAULTS, Case, Sighting

_MOST_NAMED = 4
_RANKS = {AlertKind.WIRING: 0, AlertKind.NOISE_DRIFT: 2}


def worst_first(case: Case) -> tuple[int, float]:
    return _RANKS.get(case.finding.kind, 1), -abs(case.finding.size)


def in_words(case: Case, configured_lines: Container[str]) -> ReportedFinding:
    finding, lead = case.finding, case.lead
    line = lead.seen_by if isinstance(lead.seen_by, LineConfig) else None
    place, suspect, reference = _on_line(case, line) if line else _on_bus(case)
    symptom, advice = messages.in_parts(finding, suspect, reference, line)
    evidence = [_seen_by(case), _undecided(finding, lead)]
    if other := finding.alternative:
        evidence.append(
            f"This would fit too: {messages.in_parts(other, 'it', reference, line).symptom}"
        )
    if line and line.name not in configured_lines:
        evidence.append("The line is not configured.")
    accused = _only_accused(case)
    users = (name for each in lead.instruments_at(finding.suspects.all) for name, _ in each.uses)
    lines = _lines_seeing(case)
    is_named = not (line and finding.suspects.rivals)
    return ReportedFinding(
        "note" if finding.cause in NO_FAULTS else "fault",
        str(finding.cause),
        place,
        symptom,
        " ".join(filter(None, evidence)),
        advice,
        tuple(dict.fromkeys([*users, *lines] if is_named else lines)),
        accused.name(finding.phase) if accused else None,
        finding.phase,
    )


def _only_accused(case: Case) -> Instrument | None:
    """The one instrument at fault. Copies of a VT count as the first of them."""
    finding, lead = case.finding, case.lead
    own = lead.instruments_at(finding.suspects.channels)
    are_copies = finding.quantity == "voltage" and not isinstance(lead.seen_by, LineConfig)
    if finding.suspects.rivals or not own or (len(own) > 1 and not are_copies):
        return None
    is_of_bus = len(lead.sides) > 1 and not all(
        own[0].set_key in side.marks for _, side in case.others
    )
    return None if is_of_bus and not are_copies else own[0]


def _on_line(case: Case, line: LineConfig) -> tuple[str, str, str]:
    """The place, and what the two sides are called."""
    finding, end = case.finding, case.finding.end
    if not end:
        return line.name, "the to end", "the from end"
    accused, own = _only_accused(case), case.lead.instruments_at(finding.suspects.channels)
    if not (line.names_its_channels and own):
        return f"{line.name}, {end} end", "it", f"the {other_end(end)} end"
    if accused:
        return _title(accused.channel, finding), "it", "the far end"
    if finding.quantity and own[0].bus:
        return f"Bus {own[0].bus}", "its voltage", "its lines' far ends"
    return own[0].station, "it", "the far end"


def _on_bus(case: Case) -> tuple[str, str, str]:
    finding, bus = case.finding, case.lead.seen_by
    suspects, rivals = (
        " or ".join(_title(bus.channels[place], finding) for place in side)
        for side in finding.suspects
    )
    others = f"the bus's other {'V' if finding.quantity == 'voltage' else 'C'}Ts"
    if accused := _only_accused(case):
        return _title(accused.channel, finding), "it", others
    return f"Bus {bus.name}", suspects, rivals or others


def _title(channel: ChannelConfig, finding: Finding) -> str:
    """With the station of three phases named only once."""
    label = channel.label_of(finding.phases)
    return label.replace(f", {label.partition('/')[0]}/", ", ")


def _lines_seeing(case: Case) -> list[str]:
    seers = [case.lead.seen_by, *(sighting.seen_by for sighting, _ in case.others)]
    return list(dict.fromkeys(each.name for each in seers if isinstance(each, LineConfig)))


def _seen_by(case: Case) -> str:
    seers = [case.lead.seen_by, *(sighting.seen_by for sighting, _ in case.others)]
    buses = dict.fromkeys(f"bus {each.name}" for each in seers if not isinstance(each, LineConfig))
    names = [*buses, *(f"line {name}" for name in _lines_seeing(case))]
    line, end = case.lead.seen_by, case.finding.end if not buses else None
    if len(names) > 1:
        is_shared = len(case.lead.sides) > len(case.sides)
        return f"Seen by {_listed(names)}{', which have only this end in common' * is_shared}."
    if isinstance(line, LineConfig):
        return f"Seen at the {end} end of {names[0]}." if end and line.names_its_channels else ""
    return f"Seen by {names[0]}." if _only_accused(case) else ""


def _undecided(finding: Finding, lead: Sighting) -> str:
    line = lead.seen_by
    if not finding.suspects.rivals:
        return ""
    if not isinstance(line, LineConfig):
        return "The data cannot show which of them is at fault."
    ends = (f"{end} {_station(line, end)}" for end in ENDS)
    where = f" ({', '.join(ends)})" * line.names_its_channels
    return f"The data cannot show which end is at fault{where}."


def _station(line: LineConfig, end: str) -> str:
    return Instrument(line.channels[PLACES.index(("voltage", end))], "voltage").station


def _listed(names: Sequence[str]) -> str:
    shown: Iterable[str] = names
    if len(names) > _MOST_NAMED:
        shown = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    *first, last = shown
    return f"{', '.join(first)} and {last}"
