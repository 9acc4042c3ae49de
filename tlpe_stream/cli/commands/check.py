"""`tlpe check`: validate a configuration, and the files that it names, without connecting."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tlpe_stream.cli.options import ConfigOption
from tlpe_stream.text import printable

if TYPE_CHECKING:
    from tlpe_stream.config import Config


def command(config: ConfigOption = Path("tlpe.toml")) -> None:
    """Check a configuration and the key files that it names. Nothing is connected to."""
    from tlpe_adapters.live import open_source
    from tlpe_stream.config import load_config
    from tlpe_stream.service.security import Secrets

    settings = load_config(config)
    Secrets.read(settings.service)
    for source in settings.sources:
        open_source(source, Counter())
    contents = f"{_count(len(settings.lines), 'line')}, {_count(len(settings.sources), 'source')}"
    if buses := len(settings.buses):
        contents += f", {buses:,} bus{'es' * (buses > 1)}"
    print(printable(f"{config} is valid: {contents}."))
    for note in _notes(settings):
        print(printable(f"Note: {note}"))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _notes(settings: "Config") -> Iterator[str]:
    if not settings.sources:
        yield "without [[sources]] it serves `estimate` and `replay`, but not `run`."
    if not (settings.lines or settings.buses):
        yield "without [[lines]] it fits only a recording of one line."
    for bus in settings.buses:
        if len(bus.voltages) == 1 and not bus.currents:
            yield f'bus "{bus.name}" has one voltage and no currents, so nothing to compare.'
    measured_by: dict[str, str] = {}
    for line in settings.lines:
        for current in (end.current.label for end in (line.from_end, line.to_end) if end.current):
            other = measured_by.setdefault(current, line.name)
            if other != line.name:
                yield f'lines "{other}" and "{line.name}" both use the current "{current}".'
