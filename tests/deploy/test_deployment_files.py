"""What can be checked without a container engine. docs/deployment.md names further validators."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from tlpe_stream.cli.app import app
from tlpe_stream.config import load_config

PROJECT = Path(__file__).parents[2]
DEPLOY = PROJECT / "deploy"
UNIT = (DEPLOY / "systemd" / "tlpe.service").read_text()
CONTAINERFILE = (DEPLOY / "container" / "Containerfile").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())
_, STATEFUL_SET = yaml.safe_load_all((DEPLOY / "kubernetes" / "tlpe.yaml").read_text())
(POD_CONTAINER,) = STATEFUL_SET["spec"]["template"]["spec"]["containers"]


@pytest.mark.parametrize(
    "arguments",
    [
        *map(shlex.split, re.findall(r"^Exec\w+=/opt/tlpe/bin/tlpe (.*)", UNIT, re.MULTILINE)),
        json.loads(re.search(r"^CMD (.*)", CONTAINERFILE, re.MULTILINE)[1]),
        POD_CONTAINER["args"],
    ],
)
def test_every_command_line_parses(arguments):
    name, *options = arguments
    command = typer.main.get_command(app).commands[name]
    assert command.make_context(name, options).params["config"]


def test_systemd_accepts_the_unit_and_rates_it_well_confined(tmp_path, program):
    unit = tmp_path / "tlpe.service"
    unit.write_text(UNIT.replace("/opt/tlpe/bin/tlpe", sys.executable))
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "tlpe.service" not in verified.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], check=True)


def test_every_file_that_is_copied_or_mounted_exists():
    for sources in re.findall(r"^COPY (?!--)(.*) \S+$", CONTAINERFILE, re.MULTILINE):
        assert all((PROJECT / source).exists() for source in sources.split())
    for service in COMPOSE["services"].values():
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in COMPOSE["volumes"] or (DEPLOY / "compose" / source).exists()


def test_compose_publishes_on_loopback_only():
    ports = [port for service in COMPOSE["services"].values() for port in service["ports"]]
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_the_compose_configurations_are_valid(tmp_path, program):
    assert load_config(DEPLOY / "compose" / "config" / "tlpe.toml").lines
    for path in ("compose/prometheus.yml", "prometheus/rules.yml"):
        shutil.copy(DEPLOY / path, tmp_path)
    subprocess.run(
        [program("promtool"), "check", "config", tmp_path / "prometheus.yml"], check=True
    )


def test_there_are_as_many_pods_as_shards():
    assert f"--shard=$(POD_INDEX)/{STATEFUL_SET['spec']['replicas']}" in POD_CONTAINER["args"]
