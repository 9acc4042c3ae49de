"""Prometheus's text format.

prometheus-client takes 8 us a series, which for 1,000 lines would be most of a second a scrape.
"""

from collections.abc import Iterable


def family(name: str, meaning: str, series: Iterable[tuple[str, float]], form: str = ".8g") -> str:
    """Each series is given as its labels' text and its number."""
    kind = "counter" if name.endswith("_total") else "gauge"
    rows = [f"{name}{text} {number:{form}}\n" for text, number in series]
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n" + "".join(rows)


def labels(**values: str | None) -> str:
    pairs = [f'{name}="{escaped(value)}"' for name, value in values.items() if value is not None]
    return f"{{{','.join(pairs)}}}"


def escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
