"""What `tlpe model` reads, saves and prints."""

import math
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from tlpe_adapters.errors import InputError, writing_to
from tlpe_adapters.recordings.text_encoding import decode_text
from tlpe_stream.cli.progress import show_progress
from tlpe_stream.config import Config, LineConfig, load_config
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.network_model.branches import NetworkModel
from tlpe_stream.network_model.candidates import MeasuredLine
from tlpe_stream.network_model.circuits import Match
from tlpe_stream.network_model.editing import (
    Replaced,
    columns_text,
    is_commented_out,
    with_lines,
    with_matches,
)
from tlpe_stream.offline.proposals import Proposals, find_proposals, measured_line, try_proposals
from tlpe_stream.offline.recording import find_recordings
from tlpe_stream.text import printable


def measure(config: Config, files: Sequence[Path]) -> list[MeasuredLine]:
    measured = {line.name: MeasuredLine(line) for line in config.lines}
    for recording in (
        find_recordings(files, config, show_progress) if files and config.lines else ()
    ):
        survey = Survey(recording.config.lines, recording.batches())
        recording.check_outcome([line.track for line in survey.lines])
        for line in survey.lines:
            estimate = line.estimate("egle", "both")
            measured[estimate.line] = measured_line(line.track.line, estimate)
    return [replace(measured[line.name], buses=config.buses) for line in config.lines]


def propose(
    path: Path,
    config: Config,
    files: Sequence[Path],
    lines: Sequence[MeasuredLine],
    matches: Mapping[str, Match],
    model: NetworkModel,
) -> Proposals:
    """A line that stands in the configuration, if only as a comment, is not proposed again."""
    if not (files and all(line.names_its_channels for line in config.lines)):
        return Proposals()
    text, names = decode_text(path.read_bytes(), str(path)), {line.name for line in config.lines}
    found = find_proposals(files, config, lines, matches, model.branches, show_progress)
    new = {p.name: p for p in found if p.name not in names and not is_commented_out(text, p.name)}
    # They take only the branches that are left, so they unsettle no other line's match.
    taken = {match.branch.id for match in matches.values()}
    left = [branch for branch in model.branches if branch.id not in taken]
    return try_proposals([*new.values()], files, config, left, show_progress)


def save(
    config: Path,
    target: Path,
    matches: Mapping[str, Match],
    proposals: Proposals,
    model: NetworkModel,
) -> list[Replaced]:
    """The target is replaced in one step, and only by a file that loads."""
    content, target = config.read_bytes(), target.resolve()
    text = with_lines(decode_text(content, str(config)), proposals.tables)
    text, replaced = with_matches(text, {**matches, **proposals.matches}, model.base_mva)
    if model.drafted:
        text = f"{text.rstrip()}\n\n{columns_text(model.drafted)}"
    draft = target.with_name(f"{target.name}.new")
    newline = "\r\n" if b"\r" in content else "\n"
    with writing_to(draft), draft.open("x", encoding="utf-8", newline=newline) as file:
        file.write(text)
    try:
        load_config(draft)
        shutil.copymode(config, draft)
        draft.replace(target)
    except InputError as error:
        raise InputError(
            f"the model's values cannot be used, so nothing is saved. {error}"
        ) from None
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
    return replaced


def print_model(model: NetworkModel) -> None:
    if model.drafted:
        print("These columns were read off the headings, and are saved with the lines:\n")
        print(*map(printable, columns_text(model.drafted).split("\n")), sep="\n")
    if model.left_out:
        counts = (f"{kind} ({count})" for kind, count in model.left_out.items())
        print(f"Left out of the model: {', '.join(counts)}.")


def print_proposals(proposals: Proposals) -> None:
    if proposals.tables:
        print("These lines have a current at one end only, and are added for their r and x:")
    for table in proposals.tables:
        far = LineConfig.model_validate(table).to_end.voltage.labels[0]
        print(printable(f"  {table['name']}, with the far voltage {far}"))
    for name, reason in proposals.refused.items():
        print(printable(f"{name} has a current at one end only, and is not added. {reason}"))


def print_matches(
    lines: Sequence[LineConfig],
    matches: Mapping[str, Match],
    reasons: Mapping[str, str],
    replaced: list[Replaced],
    saved: Path,
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Line", "Branch", "Id", "Match"):
        table.add_column(heading, overflow="fold")
    for line in lines:
        match = matches.get(line.name)
        cells = (
            (match.branch.label, match.branch.id, _outcome(match)) if match else ("", "", "none")
        )
        table.add_row(*map(printable, (line.name, *cells)))
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    console.print(table, soft_wrap=False)
    for line in lines:
        for remark in _remarks(line, matches.get(line.name)):
            console.print(printable(f"{line.name}: {remark}."))
    for name, reason in reasons.items():
        console.print(printable(f"{name}: {reason}."))
    for name, key, old, new in replaced:
        console.print(f"{printable(name)}: {key} was {old:.7g}, and is now {new:.7g}.")
    doubtful, unmatched = sum(bool(m.doubt) for m in matches.values()), len(lines) - len(matches)
    console.print(
        f"Matched: {len(matches) - doubtful}. Uncertain: {doubtful}. Unmatched: {unmatched}. "
        f"Saved as {printable(str(saved))}."
    )
    if doubtful or unmatched:
        console.print(
            'To settle a line, remove its `doubt` or give it `branch = "ID"`, and run this again.'
        )


def _remarks(line: LineConfig, match: Match | None) -> Iterator[str]:
    chosen = line.branch
    if chosen and not chosen.doubt and not (match and match.branch.id == chosen.id):
        yield f"its branch {chosen.id} is not in the model"
    if match and match.has_sure_values:
        if match.branch.note:
            yield match.branch.note
        for key, value in match.branch.parameters._asdict().items():
            if math.isnan(value):
                yield f"the model gives no {key}"


def _outcome(match: Match) -> str:
    if not match.doubt:
        return "sure"
    return f"uncertain{'' if match.has_sure_values else ', values not taken'}: {match.doubt}"
