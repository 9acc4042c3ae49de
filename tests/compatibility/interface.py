"""Lists what programs can rely on, as this version really offers it: one name to a row.

python -m tests.compatibility.interface > tests/compatibility/released-VERSION.txt
"""

import dataclasses
import inspect
import json
import shutil
import sys
import tomllib
from contextlib import chdir
from enum import Enum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args
from urllib.error import HTTPError

import typer
from typer.testing import CliRunner

import tlpe_stream
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app
from tlpe_stream.config import Config
from tools.daemon_process import DaemonProcess, source_table

FORMAT_1 = Path(__file__).parents[1] / "service" / "store" / "format_1"
ROUTES = (
    *("GET /", "GET /line?name=38-65", "GET /metrics", "GET /api/v1/lines", "GET /api/v1/alerts"),
    *("GET /-/healthy", "GET /-/ready", "POST /api/v1/lines/38-65/reset-baseline"),
)
PASSWORD = "a password for the test"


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
    yield from (f"python {name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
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


def outputs_of_commands():
    _tlpe("simulate", "-o", "line.csv", "--duration", "20s")
    yield from _columns("simulate", Path("line.csv").read_text())
    for truth in Path().glob("line*.json"):
        yield from json_keys("simulate", json.loads(truth.read_text()))
    for command in ("estimate", "inspect"):
        yield from json_keys(command, json.loads(_tlpe(command, "line.csv", "--json")))
    for row in _tlpe("replay", "line.csv", "--json").splitlines():
        yield from json_keys("replay", json.loads(row))
    yield from _columns("estimate", _tlpe("estimate", "line.csv", "--csv"))


def outputs_of_the_daemon():
    """The released store gives it a baseline, a calibration and an alert, and so every metric."""
    Path("state").mkdir()
    shutil.copy(FORMAT_1 / "tlpe.sqlite", "state")
    Path("password").write_text(PASSWORD)
    config = tomllib.loads((FORMAT_1 / "lines.toml").read_text())
    # A temperature is given only where r is known well.
    config["lines"][0] |= {"conductor": {"r_ohm": 10.0}, "accuracy_class": 0.05}
    config["service"] = {"log_format": "json", "password_file": "password"}
    frames = (FORMAT_1 / "sequel.c37").read_bytes()
    with Publisher("tcp://127.0.0.1:*") as publisher:
        config["sources"] = [source_table(publisher.endpoint)]
        with DaemonProcess(Path.cwd(), config) as daemon:
            daemon.headers = {"Authorization": f"Bearer {PASSWORD}"}
            daemon.wait_until_ready()
            assert publisher.wait_for_subscriber(60)
            publisher.forward([b"no frame", frames, frames[-1000:]], [])
            daemon.wait_for(lambda: daemon.scrape().series("tlpe_line_samples_dropped_total"))
            daemon.wait_for_data_time(7215)
            daemon.wait_for(lambda: daemon.scrape().series("tlpe_refit_interval_seconds"))
            yield from _served(daemon)
    for row in daemon.log.splitlines():
        yield from json_keys("log", json.loads(row))
    yield from _columns("history", _tlpe("history", "--state-dir", "state"))
    yield from _columns("history --alerts", _tlpe("history", "--state-dir", "state", "--alerts"))


def _served(daemon):
    for sample in daemon.scrape().samples:
        yield f"metric {sample.name}{{{','.join(sorted(sample.labels))}}}"
    for route in ROUTES:
        method, path = route.split()
        try:
            answer = daemon.request(path, method)
        except HTTPError:
            continue
        yield f"route {route}"
        if method == "GET" and path.startswith("/api/"):
            yield from json_keys(path, json.loads(answer))


def offered():
    with TemporaryDirectory() as folder, chdir(folder):
        outputs = {*outputs_of_commands(), *outputs_of_the_daemon()}
    return {*options(), *configuration_keys(), *python_names(), *outputs}


if __name__ == "__main__":
    sys.stdout.writelines(f"{row}\n" for row in sorted(offered()))
