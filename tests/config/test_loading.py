"""A configuration loads however it was saved, or is refused with its place and a remedy."""

from pathlib import Path

import pytest

from tlpe_adapters.errors import InputError
from tlpe_stream.config import LineConfig, load_config

CLEAN = """\
[service]
state_dir = "state"

[estimator]
window = "1h30m"
interval = 2.5

[[sources]]
name = "pdc"
url = "udp://127.0.0.1:4713"
config_frame = "pdc.cfg2"

[[lines]]
name = "Süd-1"
from = { voltage = "NORTH/V1", current = "NORTH/I1" }
to = { voltage = "SÜD/V1", current = "SÜD/I1" }
nominal_kv = 345
r_ohm = 10.7
x_ohm = 117.4
b_siemens = 879e-6
conductor = { r_ohm = 10.2, material = "Aluminum" }
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "tlpe.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return write_and_load


def test_values_durations_and_paths_beside_the_file(load, tmp_path):
    config = load(CLEAN)

    assert (config.estimator.window_s, config.estimator.interval_s) == (5400, 2.5)
    assert config.service.state_dir == tmp_path / "state"
    assert config.sources[0].config_frame == tmp_path / "pdc.cfg2"
    assert config.lines[0].database == (10.7, 117.4, 879e-6)
    assert config.lines[0].conductor.material == "aluminium"


def test_every_table_is_optional(load, tmp_path):
    assert load("").service.state_dir == tmp_path / "state"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(("name", "encoding"), [("東表", "cp932"), ("成功", "big5")])
def test_a_code_page_that_breaks_the_syntax_is_blamed_rather_than_the_quotes(load, name, encoding):
    with pytest.raises(InputError, match=r"line 2: .*Save it as UTF-8\.$"):
        load(f'[[lines]]\nname = "{name}"\n'.encode(encoding))


@pytest.mark.parametrize(
    ("right", "wrong", "line", "remedy"),
    [
        ('"pdc"', "\u201cpdc\u201d", 9, "typographic quotes"),
        ("r_ohm = 10.7", "r_ohm\u00a0= 10.7", 18, "no-break"),
        ("117.4", "\u2212117.4", 19, "minus sign"),
        ("10.7", "10,7", 18, "decimals with a point"),
        ("10.7", ".7", 18, "digit before the decimal point"),
        ("345", "345 kV", 17, "Leave the unit out"),
        ('"1h30m"', "10m", 5, "duration in quotes"),
        ('"pdc"', "pdc", 9, "Put text in quotes"),
        ('"state"', '"C:\\Users\\state"', 2, "single quotes"),
        ("x_ohm = 117.4", "r_ohm = 117.4", 19, "each key once"),
        ("[estimator]", "[service]", 4, "a table once"),
        ('"NORTH/V1", ', '"NORTH/V1",\n', 15, "on one line"),
        ("[service]", "; comment", 1, "comment with #"),
    ],
)
def test_syntax_errors_name_the_line_and_a_remedy(load, right, wrong, line, remedy):
    with pytest.raises(InputError, match=rf"(?s)tlpe\.toml, line {line}: .*{remedy}"):
        load(CLEAN.replace(right, wrong, 1))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("x_ohm", "x", '[[lines]] "Süd-1", x: unknown key. Did you mean `x_ohm`?'),
        ("nominal_kv", "Nominal_kV", "Did you mean `nominal_kv`?"),
        ("from =", "from_end =", '"Süd-1", from_end: unknown key. Did you mean `from`?'),
        ("{ voltage", "{ votlage", 'toml: [[lines]] "Süd-1", from.votlage: unknown key. Did'),
        ("[[lines]]", "[[line]]", "line: unknown key. Did you mean `lines`?"),
        ("[[lines]]", "[lines]", "start each entry with [[lines]]"),
        ("state_dir", "colour", "[service], colour: unknown key. Remove it, or use one of: listen"),
        ("material", "metal_kind", "conductor.metal_kind: unknown key"),
        ('"Aluminum"', '"gold"', "should be 'aluminium', 'acsr', 'aaac' or 'copper', but is"),
        ('name = "Süd-1"', "", "[[lines]] number 1, name: this key is required"),
        ('"Süd-1"', '" "', "must not be blank"),
        ("345", '"345"', "nominal_kv: must be a number, without quotes, but is '345'"),
        ("345", "true", "nominal_kv: must be a number"),
        ("345", "345000", "in kilovolts"),
        ("10.7", "-1", "r_ohm: must be at least 0, but is -1"),
        ("10.7", "nan", "r_ohm: should be a finite number"),
        ("117.4", "0", "reactance is not 0"),
        ("879e-6", "879", "not microsiemens"),
        ('"1h30m"', '"10"', "[estimator], window: write a duration with its unit"),
        ('"1h30m"', '"1s"', "window: must be at least 5 s"),
        ('"1h30m"\ninterval = 2.5', '"5s"', "[estimator]: `interval` must not be longer"),
        ("udp:", "http:", '[[sources]] "pdc", url: '),
        ('"NORTH/V1"', '"V1"', 'from.voltage.channel: write "V1" as "STATION/CHANNEL"'),
        ('"NORTH/V1"', '["N/A", "N/B"]', "or three different phases"),
        ('"NORTH/V1"', "{ idcode = 7 }", "or `idcode` and `index`"),
        ('"NORTH/V1"', "{ idcode = 7, index = 0 }", "from.voltage.index: must be at least 1"),
        ('"NORTH/I1"', '{ channel = "N/I", line_to_line = true }', "is for voltages"),
        ('"SÜD/V1"', '"NORTH/V1"', '"NORTH/V1" is used twice'),
        ("to = {", "# to = {", "give both `from` and `to`"),
        ("[[lines]]", '[[lines]]\nname = "Süd-1"\n[[lines]]', '2 [[lines]] are named "Süd-1"'),
        ('"state"', '"data\\temp"', "`state_dir` holds a control character"),
        ("[service]", '[recording.channels]\n"A/V" = { unti = "V" }\n[service]', "mean `unit`?"),
    ],
)
def test_wrong_settings_name_the_line_the_key_and_a_remedy(load, right, wrong, message):
    with pytest.raises(InputError, match=r"tlpe\.toml") as raised:
        load(CLEAN.replace(right, wrong, 1))

    assert message in str(raised.value)


def test_many_problems_are_listed_together_but_not_all(load):
    with pytest.raises(InputError, match=r"(?s)25 settings need correcting.*and 15 more$"):
        load("".join(f'[[lines]]\nname = "{n}"\nr_ohm = -1\n' for n in range(25)))


def test_names_in_messages_stay_text(load):
    with pytest.raises(InputError) as raised:
        load('[[lines]]\nname = "a\\nb\\u001b[2J"\nr_ohm = -1')

    assert str(raised.value).isprintable()


@pytest.mark.parametrize(
    "content", [bytes(range(256)), b"a = " + b"[" * 5000, b"a = " + b"9" * 5000]
)
def test_files_that_are_no_configuration(load, content):
    with pytest.raises(InputError, match=r"tlpe\.toml"):
        load(content)


def test_a_missing_file():
    with pytest.raises(InputError, match=r"nowhere\.toml: cannot read"):
        load_config(Path("nowhere.toml"))


def test_the_fingerprint_follows_the_channels_and_nothing_else(load):
    def fingerprint(right="", wrong=""):
        return load(CLEAN.replace(right, wrong)).lines[0].fingerprint

    assert fingerprint("10.7", "11") == fingerprint()
    assert fingerprint('"SÜD/I1"', '{ channel = "SÜD/I1", scale = 1 }') == fingerprint()
    assert fingerprint('"SÜD/I1"', '{ channel = "SÜD/I1", reversed = true }') != fingerprint()
    assert fingerprint("SÜD/I1", "SÜD/I2") != fingerprint()


def test_the_fingerprint_never_changes_since_that_would_retire_every_stored_line():
    assert LineConfig(name="plain").fingerprint == "92b09c2c49755192"
