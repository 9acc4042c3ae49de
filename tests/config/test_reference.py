"""The manual's tables say what the code does."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from tlpe_adapters.recordings.options import ChannelColumns, RecordingOptions
from tlpe_stream import config
from tlpe_stream.alignment.screening import EXPLANATIONS
from tlpe_stream.config.model import QuantityColumn
from tlpe_stream.config.service import ServiceConfig

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "configuration.md").read_text(encoding="utf-8")
MODELS = {
    "`[service]`": ServiceConfig,
    "`[estimator]`": config.EstimatorConfig,
    "`[[sources]]`": config.SourceConfig,
    "`[[lines]]`": config.LineConfig,
    "An end": config.EndConfig,
    "A channel": config.ChannelConfig,
    "A branch": config.BranchConfig,
    "A conductor": config.ConductorConfig,
    "`[[buses]]`": config.BusConfig,
    "`[recording]`": RecordingOptions,
    "A channel's columns": ChannelColumns,
    "`[model]`": config.ModelConfig,
    "A table's columns": config.ModelColumns,
    "A column of values": QuantityColumn,
}


def rows_under(heading, page=MANUAL):
    """The cells after each row's key."""
    section = page.split(f"# {heading}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", section, re.MULTILINE)
    return {key: [cell.strip() for cell in rest.split("|")] for key, rest in rows}


@pytest.mark.parametrize(("heading", "model"), MODELS.items())
def test_every_key_is_listed_with_its_default(heading, model):
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    rows = rows_under(heading)

    assert rows.keys() == fields.keys()
    for key, (_, _, default, reload, _) in rows.items():
        field = fields[key]
        assert reload in ("applies", "resets line", "resets bus", "needs restart", "unused")
        assert (default == "required") == field.is_required(), key
        if default.startswith("`"):
            written = tomllib.loads(f"value = {default.strip('`')}")["value"]
            assert TypeAdapter(field.rebuild_annotation()).validate_python(written) == field.default
        else:
            assert not isinstance(field.default, str | float | int | Path), key


def test_every_table_has_a_section():
    listed = {heading.strip("`[]") for heading in MODELS if heading.startswith("`")}

    assert listed == config.Config.model_fields.keys()


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_examples_load(example, tmp_path):
    (tmp_path / "tlpe.toml").write_text(example)

    loaded = config.load_config(tmp_path / "tlpe.toml")

    assert loaded.lines or loaded.buses


def test_every_reason_for_leaving_a_sample_out_is_listed():
    page = (DOCS / "samples.md").read_text(encoding="utf-8")

    assert rows_under("Screening", page).keys() == EXPLANATIONS.keys()
