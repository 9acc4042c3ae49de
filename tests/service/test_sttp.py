"""A real line from sttpapi's own publisher, in a network namespace with only loopback."""

import gzip
import json
import subprocess
import sys

import pytest

from tests.conftest import PROJECT
from tools.sttp_publisher import Publisher, unshare_command


def test_the_publisher_refuses_to_start_outside_its_namespace():
    with pytest.raises(RuntimeError, match="only loopback"):
        Publisher([])


def test_inspect_and_run_agree_with_estimate_despite_a_restart_and_lost_values(
    tmp_path, third_party_data
):
    if not unshare_command():
        pytest.skip("no network namespace can be made here, and the publisher needs one")
    files = []
    for ends in ("BATEIAS - IBIUNA", "IBIUNA - BATEIAS"):
        whole = third_party_data / "ons" / "2024" / f"LT 500  {ends} C2.csv.gz"
        files.append(tmp_path / whole.stem)
        first_20_s = gzip.decompress(whole.read_bytes()).splitlines(keepends=True)[:1200]
        files[-1].write_bytes(b"".join(first_20_s))
    study = [sys.executable, "-m", "tools.studies.sttp_line", *files, "--cases", "both"]
    study += ["--restart-at", "10"]
    result = json.loads(subprocess.check_output(study, cwd=PROJECT))
    assert max(map(abs, result["shares"].values())) < 0.1
    (live, from_files), dropped = result["samples"], result["dropped"]
    assert dropped.keys() == {"missing_value", "absent", "held"}
    assert dropped["missing_value"] == pytest.approx(0.01 * 24 * result["sent"], rel=0.2)
    assert live + dropped["absent"] + dropped["held"] == result["sent"]
    assert live > 0.98 * from_files
