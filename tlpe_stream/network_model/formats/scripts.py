"""Reads the tables that a MATLAB or Octave script assigns. The script is not run."""

import math
import re
from collections.abc import Iterator
from typing import TypeAlias

from tlpe_adapters.errors import InputError

Rows: TypeAlias = list[tuple[str, list[float]]]
"""Each with its place in the file."""

# After a value, an apostrophe transposes it.
_TEXT = r"""(?<![\w\])}.])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_CONTINUED = "\r"
_CONTROL = re.compile(r"(?m)^[ \t]*(if|switch|for|while|try)\b")
_END = re.compile(r"(?m)^(return|function)\b")
_UNUSED_COLUMNS = re.compile(r",\s*\[?([\s,]*\b(PD|QD|V[MA]|VM(AX|IN)|RATE_.|ANGM..))+\s*\]?\s*\)$")
_FACTOR = re.compile(r"([*/]?)(?:sqrt\(([\d.]+)\)|([-+]?[\d.]+(?:[eE][-+]?\d+)?))")


class Script:
    def __init__(self, name: str, text: str) -> None:
        self._name = name
        code = "".join(_without_comments(text))
        head = re.match(r"\s*function\s+(?:\[?\s*(\w+)\s*\]?\s*=)?", code)
        end = _END.search(code, head.end() if head else 0)
        self._code = code[: end.start()] if end else code
        # A case of version 1 returns its tables one by one, and not in a struct.
        owner = head[1] if head else next(iter(re.findall(r"(\w+)\.branch\s*=", code)), None)
        self._prefix = rf"(?<![\w.]){owner}\." if owner else r"(?<![\w.])"
        self._owner = owner

    def table(self, key: str, is_vital: bool = True) -> Rows:
        """A cell that is no number is NaN. Only a vital table is refused for what is odd in it."""
        if not (assigned := self._assignment(key, is_vital)):
            return []
        found = re.compile(r"\[([^\[\]]*)\][ \t]*(?=[;,\n]|$)|([-+\d.][^;,\n]*)").match(
            self._code, assigned.end()
        )
        if not found:
            is_cut = (
                self._code.startswith("[", assigned.end())
                and "]" not in self._code[assigned.end() :]
            )
            if is_cut and is_vital:
                raise self._error(assigned.start(), f"the file ends within `{key}`")
            self._refuse_calculation(assigned.start(), is_vital)
            return []
        body = found[1] if found[1] is not None else found[2].replace(" ", "")
        rows = list(_rows(body, self._line_at(found.start())))
        for place, row in rows if is_vital else ():
            if len(row) != len(rows[0][1]):
                problem = (
                    f"this row of `{key}` has {len(row)} columns, and the first {len(rows[0][1])}"
                )
                raise InputError(f"{self._name}, {place}: {problem}.")
        return rows

    def texts(self, key: str) -> list[str]:
        if not (assigned := self._assignment(key, is_vital=False)):
            return []
        cells = re.compile(rf"\{{((?:{_TEXT}|[\s;,])*+)\}}").match(self._code, assigned.end())
        return [
            text[1:-1].replace("''", "'") for text in re.findall(_TEXT, cells[1] if cells else "")
        ]

    def _assignment(self, key: str, is_vital: bool) -> re.Match[str] | None:
        """The last of the whole table, which nothing may change afterwards."""
        pattern = rf"{self._prefix}{key}[ \t]*(\([^=\n]*\))?[ \t]*([-+*/]?)=(?!=)[ \t\r]*"
        found = list(re.finditer(pattern, self._code))
        whole = [own for own in found if not own[1] and not own[2]]
        if not whole:
            if found:
                self._refuse_calculation(found[0].start(), is_vital)
            return None
        last = whole[-1]
        for later in found[found.index(last) + 1 :]:
            if not _UNUSED_COLUMNS.search(later[1] or ""):
                self._refuse_calculation(later.start(), is_vital)
        if len(whole) > 1 and _CONTROL.search(self._code, 0, last.start()):
            self._refuse_calculation(last.start(), is_vital)
        replaced = re.compile(rf"(?m)^[ \t]*{self._owner}[ \t]*=").search(self._code, last.end())
        if replaced:
            self._refuse_calculation(replaced.start(), is_vital)
        return last

    def _refuse_calculation(self, at: int, is_vital: bool) -> None:
        if is_vital:
            raise self._error(
                at,
                "it changes its own tables by calculation, which is not followed. Load it in "
                "MATPOWER and write it out with `savecase`",
            )

    def _error(self, at: int, problem: str) -> InputError:
        return InputError(f"{self._name}, line {self._line_at(at)}: {problem}.")

    def _line_at(self, at: int) -> int:
        return 1 + self._code.count("\n", 0, at) + self._code.count(_CONTINUED, 0, at)


def _without_comments(text: str) -> Iterator[str]:
    """Each line with its end. Block comments may be nested."""
    depth = 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _COMMENT.sub(lambda found: found[1] or found[2] or "", line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
        yield code.removesuffix("...") + _CONTINUED if code.endswith("...") else f"{code}\n"


def _rows(body: str, number: int) -> Iterator[tuple[str, list[float]]]:
    for line in body.split("\n"):
        for row in line.split(";"):
            if cells := row.replace(",", " ").split():
                yield (
                    f"line {number + row[: -len(row.lstrip())].count(_CONTINUED)}",
                    [*map(_number, cells)],
                )
            number += row.count(_CONTINUED)
        number += 1


def _number(cell: str) -> float:
    """Also a product or a quotient, such as 135/sqrt(3)."""
    try:
        return float(cell)
    except ValueError:
        factors = list(_FACTOR.finditer(cell))
    if "".join(f[0] for f in factors) != cell or [bool(f[1]) for f in factors].count(False) != 1:
        return math.nan
    try:
        sizes = ((math.sqrt(float(f[2])) if f[2] else float(f[3]), f[1]) for f in factors)
        return math.prod(1 / size if sign == "/" else size for size, sign in sizes)
    except (ValueError, ZeroDivisionError):
        return math.nan
