"""Says what is wrong with a configuration file, where, and how to correct it."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tlpe_stream.config.document import Config
from tlpe_stream.text import printable

_MAX_LISTED = 10
_MAX_QUOTED_CHARACTERS = 120

# The first pattern found in the offending line, or in the parser's complaint, gives the remedy.
_SYNTAX_REMEDIES = (
    ("[\u201c\u201d\u201e\u2018\u2019]", "Replace the typographic quotes by straight ones."),
    ("[\u00a0\u202f\u200b]", "Retype the spaces: one is a no-break or zero-width space."),
    ("[\u2212\u2013]\\d", "Retype the minus sign as a plain hyphen."),
    ("Cannot declare", "Give a table once; write [[lines]] and [[sources]] with double brackets."),
    ("Cannot overwrite", "Give each key once in its table; start each line with [[lines]]."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and no separator for thousands."),
    (r"=\s*-?\.\d", "Write a digit before the decimal point, as in 0.3."),
    (r'"[^"]*\\', "Put text with backslashes in single quotes, as in 'C:\\data'."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[\d.]+\s*(ms|s|m|min|h|d)\b", 'Put a duration in quotes, as in "10m".'),
    (r"=\s*[\d.]+\s*[^\d\s.,#}eE]", "Leave the unit out of a number; put text in quotes."),
    (r"=\s*[A-Za-z/.]", 'Put text in quotes, as in name = "north-1".'),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"\{[^}]*$", "Keep a { ... } table on one line."),
    ("", "Write each setting as key = value, with text in quotes."),
)

# Anything but ASCII and a word processor's punctuation. In Shift JIS, Big5 and GBK, half of a
# character may also read as such a quote, or as a backslash.
_FOREIGN_TEXT = re.compile('[^\0-\x7f\u201c\u201d\u201e\u2018\u2019\u00a0\u2013]|".*[^\0-\x7f].*"')

_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "path_type": "a path in quotes",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}
_LIMITS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}


def describe_syntax_error(path: Path, text: str, error: ValueError, is_unicode: bool) -> str:
    rows = text.rstrip("\n").split("\n")
    complaint = re.sub(r" \(at [^(]*\)$", "", str(error))
    position = re.search(r"\(at line (\d+), [^(]*$", str(error))
    number = min(int(position[1]), len(rows)) if position else len(rows)
    row = rows[number - 1][:_MAX_QUOTED_CHARACTERS]
    remedy = next(
        remedy
        for pattern, remedy in _SYNTAX_REMEDIES
        if re.search(pattern, row) or complaint.startswith(pattern)
    )
    if not is_unicode and _FOREIGN_TEXT.search(row):
        return f"{path}, line {number}: the file's code page garbles this line. Save it as UTF-8."
    return f"{path}, line {number}: not valid TOML ({complaint}):\n  {printable(row)}\n{remedy}"


def describe_settings_error(path: Path, document: dict[str, Any], error: ValidationError) -> str:
    problems = [printable(_place(d, document) + _problem(d)) for d in _causes(error.errors())]
    if len(problems) == 1:
        return f"{path}: {problems[0]}"
    listed = problems[:_MAX_LISTED]
    if len(problems) > _MAX_LISTED:
        listed.append(f"and {len(problems) - _MAX_LISTED} more")
    return "\n  ".join([f"{path}: {len(problems)} settings need correcting:", *listed])


def _causes(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """Leave out a key's absence where its misspelling is reported."""
    misspelt = {
        (*d["loc"][:-1], _likely_key(d["loc"])) for d in details if d["type"] == "extra_forbidden"
    }
    return [d for d in details if d["type"] != "missing" or d["loc"] not in misspelt]


def _place(detail: ErrorDetails, document: dict[str, Any]) -> str:
    """Such as `[[lines]] "north-1", from.voltage: `."""
    steps = list(detail["loc"])
    parts = []
    if len(steps) > 1 and isinstance(steps[1], int):
        table, position = str(steps.pop(0)), int(steps.pop(0))
        entry = document[table][position]
        name = entry.get("name") if isinstance(entry, dict) else None
        parts.append(f'[[{table}]] "{name}"' if name else f"[[{table}]] number {position + 1}")
    elif len(steps) > 1 or (steps and detail["type"] == "value_error"):
        parts.append(f"[{steps.pop(0)}]")
    if keys := [step for step in steps if isinstance(step, str)]:
        parts.append(".".join(keys))
    return f"{', '.join(parts)}: " if parts else ""


def _problem(detail: ErrorDetails) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    given = repr(detail["input"])[:_MAX_QUOTED_CHARACTERS]
    if kind == "extra_forbidden":
        if likely := _likely_key(detail["loc"]):
            return f"unknown key. Did you mean `{likely}`?"
        return f"unknown key. Remove it, or use one of: {', '.join(_keys_beside(detail['loc']))}."
    if kind == "missing":
        return "this key is required; add it."
    if kind == "value_error":
        return f"{context['error']}."
    if kind == "tuple_type":
        return f"start each entry with [[{detail['loc'][-1]}]], in double brackets."
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, but is {given}."
    for limit in _LIMITS.keys() & context.keys():
        unit = " s" if detail["loc"][0] == "estimator" else ""
        return f"must be {_LIMITS[limit]} {context[limit]:g}{unit}, but is {given}."
    return f"{detail['msg'].removeprefix('Input ')}, but is {given}."


def _likely_key(location: Sequence[int | str]) -> str | None:
    key, known = str(location[-1]).lower(), _keys_beside(location)
    lacking_unit = [candidate for candidate in known if candidate.startswith(f"{key}_")]
    return next(iter(lacking_unit or difflib.get_close_matches(key, known)), None)


def _keys_beside(location: Sequence[int | str]) -> list[str]:
    """The keys of the table that holds a location."""
    fields = _fields_of(Config)
    for step in location[:-1]:
        if step in fields:  # other steps are positions in a list, or names chosen by the user
            fields = _fields_of(fields[str(step)])
    return list(fields)


def _fields_of(annotation: Any) -> dict[str, Any]:
    """The annotation of each key of the model in, say, `tuple[Model, ...]` or `Model | None`."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return {f.alias or name: f.annotation for name, f in candidate.model_fields.items()}
    return {}
