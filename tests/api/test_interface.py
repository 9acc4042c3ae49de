"""`tlpe_stream.estimate` and `replay` give what the commands give."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import tlpe_stream
from tests.cli.conftest import tlpe  # noqa: F401
from tlpe_adapters.recordings import write_plain_csv
from tlpe_stream.simulation import Fleet, Scenario

PROJECT = Path(__file__).parents[2]
SCENARIO = Scenario(rate_fps=10)
WRONG_X = {"lines": [{"name": "<north>", "x_ohm": 2 * SCENARIO.line.x_ohm}]}
READERS = pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv], ids=["polars", "pandas"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "line.csv"
    write_plain_csv(path, Fleet([SCENARIO]).take(20))
    return path


@READERS
def test_a_frame_gives_what_the_command_prints(tlpe, path, read):  # noqa: F811
    printed = json.loads(tlpe("estimate", path, "--json"))

    assert tlpe_stream.estimate(read(path)).to_dict() == printed
    assert printed["lines"][0]["x_ohm"]["value"] == pytest.approx(SCENARIO.line.x_ohm, rel=0.03)


@READERS
def test_a_frame_may_have_further_header_rows(tlpe, third_party_data, read):  # noqa: F811
    rows = (third_party_data / "isone" / "line_4-6_jsis.csv").read_text().splitlines()
    Path("line.csv").write_text("\n".join(rows[:400]))

    printed = json.loads(tlpe("estimate", "line.csv", "--json"))

    assert tlpe_stream.estimate(read("line.csv")).to_dict() == printed
    assert printed["lines"][0]["status"] == "ok"


def test_objects_frames_and_displays_say_the_same(path):
    result = tlpe_stream.estimate(path, WRONG_X)

    x_ohm, (finding,) = result.lines["<north>"].x_ohm, result.findings
    assert (finding.severity, finding.line) == ("model", "<north>")
    assert result.to_dict()["findings"][0]["message"] == finding.message
    for table in (result.to_polars(), result.to_pandas()):
        assert (table["x_ohm"][0], table["x_verdict"][0]) == (x_ohm.value, "differs")
    assert finding.symptom in repr(result)
    assert "&lt;north&gt;" in result._repr_html_() and "<north>" not in result._repr_html_()


def test_a_replay_yields_what_the_command_prints(tlpe, path):  # noqa: F811
    frame = pl.read_csv(path)
    frame = frame.with_columns(pl.col("^i_to_mag.*$") * 10)
    frame.write_csv("line.csv")
    printed = [json.loads(row) for row in tlpe("replay", "line.csv", "--json").splitlines()]

    events = list(tlpe_stream.replay(frame))

    assert [event.to_dict() for event in events] == printed
    assert {type(event) for event in events} == {tlpe_stream.LineResult, tlpe_stream.Alert}


@pytest.mark.parametrize(
    ("source", "config", "complaint"),
    [
        ([], None, "empty"),
        (pl.DataFrame(), None, "The DataFrame: it is empty"),
        (pd.DataFrame({"price": [1.0, 2.0]}), None, "^The DataFrame"),
        ("missing.csv", None, "missing.csv"),
        ("missing.csv", {"lines": [{"name": "a", "x_ohms": 1}]}, "x_ohms"),
    ],
)
def test_bad_input_is_named(source, config, complaint):
    with pytest.raises(tlpe_stream.InputError, match=complaint):
        tlpe_stream.estimate(source, config)


def test_the_examples_run_without_pandas(path):
    pages = (PROJECT / name for name in ("README.md", "docs/python.md"))
    examples = [re.findall(r"(?s)```python\n(.*?)```", p.read_text("utf-8"))[0] for p in pages]
    script = "\n".join(["import sys; sys.modules.update(pandas=None, pyarrow=None)", *examples])

    done = subprocess.run(
        [sys.executable, "-c", script], cwd=path.parent, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stderr
    assert "No faulty instrument was found." in done.stdout and "north: x is" in done.stdout
    assert "Report on line" in (path.parent / "report.html").read_text("utf-8")
