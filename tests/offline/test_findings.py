"""Real faults, as the recordings' notes list them, are each stated once."""

import io

import pytest
from rich.console import Console

from tlpe_stream.config import Config
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.estimating import estimate_recordings
from tlpe_stream.offline.inspection import inspect_recordings
from tlpe_stream.views.summary import Summary
from tlpe_stream.views.summary_screen import FEWEST_ROWS, print_summary


@pytest.fixture(scope="module")
def results(third_party_data):
    folder = third_party_data / "ons" / "2022"
    stations = ("F.IGUACU", "CLAUDIA", "ITUMBIARA")
    paths = [path for station in stations for path in sorted(folder.glob(f"*{station}*"))]
    return estimate_recordings(paths, Draft(inspect_recordings(paths, Config())).config())


def test_a_vt_that_a_line_and_a_bus_both_see_is_one_fault(results):
    (found,) = (each for each in results.to_dict()["findings"] if "F.IGUACU" in each["message"])

    assert (found["severity"], found["phase"]) == ("fault", "b")
    assert found["channel"] == "LT 765  F.IGUACU 60HZ - IVAIPORA FUR C2/VB"
    assert found["message"].count("%") == 1


def test_two_lines_name_the_end_that_they_share(results):
    (found,) = (each for each in results.summary().findings if "CLAUDIA" in each.message)

    assert (found.severity, len(found.lines)) == ("fault", 2)
    assert found.place.endswith("CLAUDIA") and "% high" in found.symptom


def test_only_the_line_without_a_fault_is_clear(results):
    summary = results.summary()

    assert [summary.outcome(line) for line in summary.lines] == ["fault"] * 3 + ["clear"]


def test_terminals_in_no_line_are_listed_with_their_fault(results):
    unused = results.to_dict()["unused_terminals"]
    (found,) = (each for each in results.summary().findings if "ITUMBIARA" in each.message)

    assert ["ITUMBIARA" in each["terminal"] for each in unused] == [True, True]
    assert (found.severity, found.cause) == ("fault", "phase_shift")


def test_a_large_grid_is_summarised_on_one_screen(results):
    own = results.summary()
    summary = Summary(own.lines * 100, list(own.findings) * 100, own.unused)
    console = Console(file=io.StringIO(), width=80, height=24, force_terminal=True)

    print_summary(console, summary, "More")

    printed = console.file.getvalue()
    assert printed.count("\n") < FEWEST_ROWS and "Lines: 400, of which the worst" in printed
