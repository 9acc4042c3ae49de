"""Lists what programs can rely on, as this version really offers it: one name to a row.

python -m tests.compatibility.interface > tests/compatibility/released-COMMIT.txt
"""

import csv
import dataclasses
import inspect
import json
import shutil
import sys
import tomllib
from contextlib import chdir
from enum import Enum
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args
from urllib.error import HTTPError

import tomli_w
import typer
from typer.testing import CliRunner

import tlpe_stream
from tests.compatibility.choices import simulator_choices
from tests.service.test_metrics import steady_text
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app
from tlpe_stream.config import Config
from tools.daemon_process import DaemonProcess, Scrape, source_table

STORES = Path(__file__).parents[1] / "service" / "store"
ROUTES = (
    *("GET /", "GET /line?name=38-65", "GET /metrics", "GET /api/v1/lines", "GET /api/v1/alerts"),
    *("GET /instruments", "GET /instrument?channel=B01/VB-L01"),
    *("GET /api/v1/instruments", "GET /api/v1/instruments.csv", "GET /-/healthy", "GET /-/ready"),
    *("POST /api/v1/lines/38-65/reset-baseline", "POST /api/v1/buses/B01/reset-baseline"),
)
PASSWORD = "a password for the test"
_AWAITED = {
    "format_1": ("tlpe_line_samples_dropped_total", "tlpe_refit_interval_seconds"),
    "format_2": ("tlpe_incident", "tlpe_instrument_gain_ratio", "tlpe_instrument_drift_ratio"),
}


def options():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        prefix = f"option tlpe {name}".strip()
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{prefix} <argument {place}>" for place, _ in enumerate(arguments, start=1))
        for option in (p for p in command.params if p not in arguments):
            choices = [c for c in get_args(option.type_descriptor.annotation) if isinstance(c, str)]
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{prefix} {flag}"
                yield from (f"{prefix} {flag} {choice}" for choice in choices)


def configuration_keys():
    schema = Config.model_json_schema(by_alias=True)

    def keys(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield from (f"{path} = {choice}" for choice in node.get("enum", ()))
        for inner in (*node.get("anyOf", ()), *filter(None, [node.get("items")])):
            yield from keys(inner, path)
        if isinstance(by_name := node.get("additionalProperties"), dict):
            yield from keys(by_name, f"{path}.NAME")
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")

    return (f"configuration {key[1:]}" for key in keys(schema, ""))


def python_names():
    for name in tlpe_stream.__all__:
        thing = getattr(tlpe_stream, name)
        if not inspect.isclass(thing):
            yield from _parameters(name, thing)
        elif issubclass(thing, Enum):
            yield from (f"python {name}.{member.name} = {member.value}" for member in thing)
        else:
            yield from _members(name, thing)


def _members(name, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (f"python {name}.{f.name}" for f in fields if f.name[0] != "_")
    for member, value in vars(kind).items():
        if member[0] != "_" or member == "__contains__":
            yield f"python {name}.{member}"
            if inspect.isfunction(value):
                yield from _parameters(f"{name}.{member}", value)


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        yield f"python {name}({parameter.name} {position})"


def json_keys(subject, value, path=""):
    """With each value's type, where it has one, since a number that becomes a table breaks too."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"json {subject} {path}.{key}"
            yield from json_keys(subject, inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(subject, inner, f"{path}[]")
    elif value is not None:
        kind = {bool: "boolean", str: "text"}.get(type(value), "number")
        yield f"json {subject} {path}: {kind}"


def _tlpe(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def _columns(subject, text):
    """With their places, for scripts that count commas."""
    headings = text.splitlines()[0].split(",")
    return (f"csv {subject} {place} {heading}" for place, heading in enumerate(headings, start=1))


def _of_recording(name, *simulated):
    """The JSON of each command that takes a recording."""
    _tlpe("simulate", "-o", name, *simulated)
    config = Path(name).with_suffix(".toml")
    yield from json_keys("simulate", json.loads(config.with_suffix(".truth.json").read_text()))
    yield from json_keys("inspect", json.loads(_tlpe("inspect", name, "--json")))
    yield from json_keys("estimate", json.loads(_tlpe("estimate", name, "-c", config, "--json")))
    for row in _tlpe("replay", name, "-c", config, "--json").splitlines():
        yield from json_keys("replay", json.loads(row))


def outputs_of_commands():
    yield from _of_recording("line.csv", "--duration", "20s")
    yield from _columns("simulate", Path("line.csv").read_text())
    yield from _columns("estimate", _tlpe("estimate", "line.csv", "--csv"))
    for row in csv.DictReader(
        _tlpe("estimate", "line.csv", "--csv", "--method", "all").splitlines()
    ):
        yield f"option tlpe estimate --method {row['method']}"
    double = ("--line", "double-345", "--three-phase", "--accuracy-class", 0)
    yield from _of_recording(
        "double.c37", *double, "--duration", "30s", "--event", "earth_fault,at=10s"
    )
    yield from _of_recording("grid.c37", "--grid", "--lines", 9, "--duration", "20s", "--rate", 10)
    _tlpe(
        "simulate", "-o", "phases.csv", "--three-phase", "--frequency-channel", "--duration", "1s"
    )
    yield from _columns("simulate --three-phase", Path("phases.csv").read_text())
    config = tomllib.loads(Path("line.toml").read_text())
    config["lines"][0]["branch"] = "38-65-1"
    Path("line.toml").write_text(tomli_w.dumps(config))
    for command in ("estimate", "replay"):
        files = {flag: Path(f"{command}{flag}.csv") for flag in ("--factors", "--corrected")}
        printed = _tlpe(command, "line.csv", "-c", "line.toml", "--csv", *chain(*files.items()))
        yield from _columns(command, printed)
        for flag, path in files.items():
            yield from _columns(f"{command} {flag}", path.read_text())


def outputs_of_the_daemon(store, until_s, **of_its_line):
    """A released store gives it a baseline, a calibration and alerts."""
    state = Path(store, "state")
    state.mkdir(parents=True)
    shutil.copy(STORES / store / "tlpe.sqlite", state)
    Path(store, "password").write_text(PASSWORD)
    config = tomllib.loads((STORES / store / "lines.toml").read_text())
    config["lines"][0] |= of_its_line
    config["service"] = {"log_format": "json", "password_file": "password"}
    frames = (STORES / store / "sequel.c37").read_bytes()
    with Publisher("tcp://127.0.0.1:*") as publisher:
        config["sources"] = [source_table(publisher.endpoint)]
        with DaemonProcess(Path.cwd() / store, config) as daemon:
            daemon.headers = {"Authorization": f"Bearer {PASSWORD}"}
            daemon.wait_until_ready()
            assert publisher.wait_for_subscriber(60)
            publisher.forward([b"no frame", frames, frames[-1000:]], [])
            daemon.wait_for_data_time(until_s)
            for name in _AWAITED[store]:
                daemon.wait_for(lambda name=name: daemon.scrape().series(name))
            yield from _served(daemon)
    for row in daemon.log.splitlines():
        yield from json_keys("log", json.loads(row))
    yield from _columns("history", _tlpe("history", "--state-dir", state))
    yield from _columns("history --alerts", _tlpe("history", "--state-dir", state, "--alerts"))


def _metrics(scrape):
    return (f"metric {s.name}{{{','.join(sorted(s.labels))}}}" for s in scrape.samples)


def _served(daemon):
    yield from _metrics(daemon.scrape())
    for route in ROUTES:
        method, path = route.split()
        try:
            answer = daemon.request(path, method)
        except HTTPError:
            continue
        yield f"route {route}"
        if path.endswith(".csv"):
            yield from _columns(path, answer)
        elif method == "GET" and path.startswith("/api/"):
            yield from json_keys(path, json.loads(answer))


def offered():
    with TemporaryDirectory() as folder, chdir(folder):
        # A temperature is given only where r is known well.
        of_line = {"conductor": {"r_ohm": 10.0}, "accuracy_class": 0.05}
        outputs = {
            *simulator_choices(),
            *outputs_of_commands(),
            *outputs_of_the_daemon("format_1", 7215, **of_line),
            *outputs_of_the_daemon("format_2", 1_767_225_600 + 728),
        }
    # The golden status has the metrics that take hours, or an earth fault, to appear.
    rare = _metrics(Scrape(steady_text()))
    return {*options(), *configuration_keys(), *python_names(), *outputs, *rare}


if __name__ == "__main__":
    sys.stdout.writelines(f"{row}\n" for row in sorted(offered()))
