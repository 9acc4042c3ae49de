"""Files in the layouts of real exports, each of which has a known right result."""

import json
import re

import pytest

pytestmark = pytest.mark.filterwarnings("error")

PARAMETERS = ("r_ohm", "x_ohm", "b_siemens")
TRUTH = (5.2, 48.0, 620e-6)
SAMPLES = {
    "comtrade_comma": 300,
    "comtrade_two_rates": 225,
    "historian_cff_classic": 300,
    "historian_cff_newer": 300,
    "india_excel_time": 272,
    "long_openpdc": 180,
    "medfasee_csv": 330,
    "medfasee_txt": 328,
    "nul_in_name": 300,
    "quoted_line_break": 300,
    "two_raw_files": 500,
    "walker_jsis": 300,
    "zero_phases_warning": 270,
}


@pytest.fixture
def inputs(third_party_data):
    return third_party_data / "inputs"


def only_line(tlpe, *arguments):
    (line,) = json.loads(tlpe("estimate", *arguments, "--json"))["lines"]
    return line


def values(line):
    return tuple(line[key]["value"] for key in PARAMETERS)


def assert_holds(line, truth):
    for key, value in zip(PARAMETERS, truth, strict=True):
        assert line[key]["low"] <= value <= line[key]["high"], key


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sound_line_is_estimated_with_no_configuration(name, tlpe, inputs):
    line = only_line(tlpe, inputs / name)
    assert line["samples"] == SAMPLES[name]
    assert_holds(line, TRUTH)
    assert values(line["uncorrected"]) == pytest.approx(TRUTH, rel=0.005)


@pytest.mark.parametrize("name", ["historian_cff_newer", "medfasee_txt"])
def test_and_with_one_written_by_hand(name, tlpe, inputs):
    line = only_line(tlpe, inputs / name, "-c", inputs / name / "hand.toml")
    assert_holds(line, TRUTH)
    assert values(line["uncorrected"]) == pytest.approx(TRUTH, rel=0.005)


@pytest.mark.parametrize(
    ("name", "words"),
    [("frozen_end", "the to end is frozen"), ("squeezed_stamps", '"SOUTH/I1", the clock squeezes')],
)
def test_a_fault_is_named_and_gives_no_values(name, words, tlpe, inputs):
    line = only_line(tlpe, inputs / name)
    assert values(line) == (None, None, None)
    assert words in line["warnings"][0]


@pytest.mark.parametrize(("name", "percent"), [("negative_r", 1.6), ("voltage_ratio_message", 4)])
def test_a_voltage_that_reads_high_is_measured_and_allowed_for(name, percent, tlpe, inputs):
    line = only_line(tlpe, inputs / name)
    assert_holds(line, TRUTH)
    said = re.search(
        r"VTs disagree .* the to end reads ([\d.]+) % high", " ".join(line["warnings"])
    )
    assert float(said[1]) == pytest.approx(percent, abs=0.2)


def test_a_real_line_from_its_two_workbooks(tlpe, third_party_data):
    line = only_line(tlpe, *sorted((third_party_data / "ons/workbooks").glob("*.xlsx")))
    reference = (1.25, 15.54, 356.9e-6)
    assert_holds(line, reference)
    assert values(line)[1:] == pytest.approx(reference[1:], rel=0.01)


def test_a_configuration_in_a_japanese_code_page(tlpe, inputs):
    folder = inputs / "toml_cp932"
    error = tlpe("estimate", folder / "line.csv", "-c", folder / "hand.toml", status=2)
    assert error.endswith("Save it as UTF-8.\n")


def test_two_circuits_that_leave_one_bus_are_no_line(tlpe, inputs):
    found = json.loads(tlpe("inspect", inputs / "parallel_circuits_far_end_off", "--json"))
    names = {line["name"] for line in found["lines"] + found["doubtful_lines"]}
    assert names <= {"NORTH1 - SOUTH1", "NORTH2 - SOUTH2"}


def assert_is_alder_to_birch(line):
    _, x_ohm, b_siemens = values(line["uncorrected"])
    assert x_ohm == pytest.approx(51.7, abs=0.1)
    assert 610e-6 < b_siemens < 635e-6


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("historian_state_words/line.csv", 145),
        ("phases_and_all_sequences/line.c37", 150),
        ("relay_column_names/line.csv", 120),
        ("two_breaker_currents/line.c37", 150),
        ("whole_second_stamps_uneven/line.csv", 120),
    ],
)
def test_exports_of_relays_and_historians(name, samples, tlpe, third_party_data):
    path = third_party_data / "exports" / name
    line = only_line(tlpe, path)
    assert_is_alder_to_birch(line)
    assert line["samples"] == samples
    assert ("left out: 55 absent" in tlpe("estimate", path)) == ("state_words" in name)


def test_the_other_sequences_are_not_listed_as_other_lines(tlpe, third_party_data):
    path = third_party_data / "exports/phases_and_all_sequences/line.c37"
    found = json.loads(tlpe("inspect", path, "--json"))
    assert (len(found["lines"]), found["unpaired"]) == (1, [])


def test_two_breakers_in_a_configuration(tlpe, third_party_data, tmp_path):
    folder = third_party_data / "exports/two_breaker_currents"
    assert "{ sum = [" in tlpe(
        "estimate", folder / "line.c37", "-c", folder / "tlpe.toml", status=2
    )
    summed = re.sub(
        r"current = (\[.*?\])", r"current = { sum = \1 }", (folder / "tlpe.toml").read_text()
    )
    (tmp_path / "tlpe.toml").write_text(summed)
    assert_is_alder_to_birch(only_line(tlpe, folder / "line.c37", "-c", "tlpe.toml"))


def test_a_real_line_in_acb_order_is_not_taken_for_one_out_of_service(
    tlpe, third_party_data, tmp_path
):
    names = ["LT 500  IBICOARA - POCOES III CL5", "LT 500  POCOES III - IBICOARA CL5"]
    rows = ["[[lines]]", 'name = "line"', "nominal_kv = 500"]
    for end, name in zip(("from", "to"), names, strict=True):
        for key, letter in (("voltage", "V"), ("current", "I")):
            rows.append(f"{end}.{key} = {json.dumps([f'{name}/{letter}{p}' for p in 'ABC'])}")
    (tmp_path / "tlpe.toml").write_text("\n".join(rows))
    paths = [third_party_data / f"ons/2022-01/{name}.txt" for name in names]
    assert 'Set `rotation = "acb"`' in only_line(tlpe, *paths, "-c", "tlpe.toml")["warnings"][0]
