"""What holds for every command."""

import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tools.daemon_process import TLPE

BUFFERED_OR_NOT = pytest.mark.parametrize("unbuffered", ["", "1"])


def check_into(output, folder, unbuffered):
    (folder / "tlpe.toml").touch()
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        [*TLPE, "check"], stdout=output, stderr=subprocess.PIPE, cwd=folder, env=environment
    )
    return done.returncode, done.stderr.decode()


@BUFFERED_OR_NOT
def test_a_full_disk_gets_one_message(tmp_path, unbuffered):
    with Path("/dev/full").open("w") as full:
        status, complaint = check_into(full, tmp_path, unbuffered)
    assert (status, complaint.count("\n")) == (2, 1)
    assert complaint.startswith("tlpe: cannot write the output")


@BUFFERED_OR_NOT
def test_a_closed_pipe_ends_a_command_quietly(tmp_path, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        assert check_into(pipe, tmp_path, unbuffered) == (1, "")


def test_version_and_short_help(tlpe):
    assert tlpe("--version") == f"tlpe-stream {version('tlpe-stream')}\n"
    assert "--method" in tlpe("estimate", "-h")


def test_the_command_line_starts_without_numba():
    check = "import sys, tlpe_stream.cli.app; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
