import pytest

from tlpe_adapters.errors import InputError
from tlpe_stream.config import load_config

BUS = '[[buses]]\nname = "north"\n'


def load(tmp_path, text):
    (tmp_path / "tlpe.toml").write_text(text)
    return load_config(tmp_path / "tlpe.toml")


def test_three_names_are_three_transformers_and_a_nested_list_is_phases(tmp_path):
    text = BUS + 'voltages = ["N/1", ["N/A", "N/B", "N/C"], { idcode = 4, index = 2 }]'

    (bus,) = load(tmp_path, text).buses

    assert [v.label for v in bus.voltages] == ["N/1", "N/A, N/B, N/C", "IDCODE 4 index 2"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('voltages = "N/1"', "give a list of channels"),
        ("voltages = []", "at least one channel"),
        ('voltages = ["N/1", "n / 1"]', '"N/1" is listed twice'),
        ('voltages = ["N/1"]\ncurrents = ["N/I"]', "one current cannot sum to zero"),
        ('voltage = ["N/1"]', "Did you mean `voltages`"),
        ('voltages = ["N/1"]\n[[buses]]\nname = "south"\nvoltages = ["N/1"]', "both list"),
        (f'voltages = ["N/1"]\n{BUS}voltages = ["N/2"]', 'are named "north"'),
    ],
)
def test_a_mistake_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, BUS + text)


@pytest.mark.parametrize(("angle_deg", "is_warned"), [(0, True), (30, True), (-30, False)])
def test_a_delta_that_is_not_converted_gets_a_warning(angle_deg, is_warned, tmp_path, caplog):
    delta = f'channel = ["N/Vab", "N/Vbc", "N/Vca"], line_to_line = true, angle_deg = {angle_deg}'
    (tmp_path / "tlpe.toml").write_text(f"{BUS}voltages = [{{ {delta} }}]")
    load_config(tmp_path / "tlpe.toml")
    assert ("`angle_deg = -30`" in caplog.text) == is_warned
