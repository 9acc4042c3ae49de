"""Every physical figure says where it comes from."""

import ast
import re
from itertools import pairwise
from pathlib import Path

from tlpe_stream.estimation import assumptions

SOURCE = re.compile(r"\b(?i:assumed|measured|simulated)\b|Source:")


def figures_without_a_source(text):
    for statement, following in pairwise([*ast.parse(text).body, None]):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            is_docstring = isinstance(following, ast.Expr)
            if not (is_docstring and SOURCE.search(following.value.value)):
                yield ast.unparse(statement)


def test_each_figure_names_its_source():
    files = Path(assumptions.__file__).parent.glob("*.py")
    found = {file.name: list(figures_without_a_source(file.read_text())) for file in files}
    assert "lines.py" in found
    assert {name: figures for name, figures in found.items() if figures} == {}


def test_a_missing_source_is_noticed():
    text = 'A = 1\n"""Assumed."""\nB = 2\n"""In ohms."""\nC = 3'
    assert list(figures_without_a_source(text)) == ["B = 2", "C = 3"]
