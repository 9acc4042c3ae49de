"""Cuts the text of a PSS/E RAW file into records and fields."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from tlpe_adapters.errors import InputError

# A name may hold its own quotation mark, so the closing one is that which a field follows.
_QUOTED = r"""(?P<quote>['"]).{0,80}?(?P=quote)(?=\s*(?:[,/]|$)|\s+[-+.\d'"])|'[^']*'|"[^"]*\""""
_FIELD = re.compile(rf"""\s*(?P<field>{_QUOTED}|['"][^,]*|/.*|[^,\s/]*)\s*,?""")
_MOST_FIELDS = 40


@dataclass(frozen=True)
class Record:
    """Fields are parted by commas or spaces. One that is empty or missing has its default."""

    file: str
    number: int
    line: str

    @cached_property
    def fields(self) -> list[str]:
        """With their quotation marks, and without the comment that a slash begins."""
        fields: list[str] = []
        for found in _FIELD.finditer(self.line.rstrip()):
            if not found[0] or found["field"].startswith("/") or len(fields) == _MOST_FIELDS:
                break
            fields.append(found["field"])
        return fields

    @property
    def place(self) -> str:
        return f"line {self.number}"

    @property
    def ends_section(self) -> bool:
        """A 0 with no data after it. A transformer's impedance may also begin with 0."""
        return bool(re.match(r"""\s*(['"]?)0\1(?=[\s,/]|$)(?![\s,0]*[-+.1-9])""", self.line))

    def is_quoted(self, at: int) -> bool:
        return at < len(self.fields) and self.fields[at].startswith(("'", '"'))

    def text(self, at: int, default: str = "") -> str:
        field = self.fields[at] if at < len(self.fields) else ""
        return (
            field[1:].removesuffix(field[0]) if self.is_quoted(at) else field
        ).strip() or default

    def value(self, at: int, default: float = 0.0) -> float:
        """NaN for what is no number."""
        try:
            value = float(self.text(at).upper().replace("D", "E") or default)
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan

    def checked_value(self, at: int, name: str, default: float = 0.0) -> float:
        if math.isnan(value := self.value(at, default)) and self.text(at):
            raise self.error(f"{name} is {self.text(at)[:40]!r}, which is no number")
        return value

    def bus(self, at: int) -> str:
        """Its number, or empty if the field holds none. A minus sign marks the metered end."""
        found = re.fullmatch(r"[-+]?0*(\d+)(\.0*)?", self.text(at))
        return found[1] if found else ""

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, {self.place}: {problem}.")
