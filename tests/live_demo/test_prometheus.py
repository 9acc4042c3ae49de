"""A real Prometheus scrapes the demo, with the rules as they are shipped."""

import json
import re
import socket
import subprocess
import urllib.parse
import urllib.request
from contextlib import suppress

import pytest
import yaml

from tests.conftest import PROJECT
from tlpe_stream.cli.demo.grid import FAULTY_LINE, MISRECORDED_LINE

RULES = PROJECT / "deploy" / "prometheus" / "rules.yml"
DASHBOARD = PROJECT / "deploy" / "grafana" / "dashboard.json"


@pytest.fixture(scope="module")
def ask(young_demo, program, tmp_path_factory):
    """Asks Prometheus's API, once it has scraped often enough to know a rate."""
    folder = tmp_path_factory.mktemp("prometheus")
    target = young_demo.url.removeprefix("http://")
    job = {"job_name": "tlpe", "static_configs": [{"targets": [target]}]}
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [job],
    }
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route, **query):
        with opener.open(f"http://{address}/api/v1/{route}?{urllib.parse.urlencode(query)}") as got:
            return json.load(got)["data"]

    def has_rates():
        with suppress(OSError):
            return ask("query", query="rate(tlpe_refits_total[1m])")["result"]

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
    command = [program("prometheus"), *flags, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=folder) as prometheus:
        try:
            young_demo.wait_for(has_rates)
            yield ask
        finally:
            prometheus.kill()


def test_the_injected_faults_fire_their_rules_and_no_other(demo, ask):
    def firing():
        alerts = ask("alerts")["alerts"]
        return {a["labels"]["alertname"]: a for a in alerts if a["state"] == "firing"}

    demo.wait_for(lambda: len(firing()) >= 2)

    alerts = firing()
    assert {name: alert["labels"]["line"] for name, alert in alerts.items()} == {
        "TlpeGainShift": FAULTY_LINE,
        "TlpeParameterDeviation": MISRECORDED_LINE,
    }
    assert alerts["TlpeGainShift"]["annotations"]["description"] == (
        f"Line {FAULTY_LINE}: the ratio error of the voltage at the to end has changed. "
        "It is phase B."
    )
    rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["lastError"] for rule in rules if "lastError" in rule] == []


def test_every_dashboard_query_returns_data(demo, ask):
    demo.wait_for(lambda: ask("query", query='tlpe_line_alert{kind="gain_shift"}')["result"])
    dashboard = json.loads(DASHBOARD.read_text())
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    queries = [target["expr"] for target in targets + dashboard["annotations"]["list"]]
    assert len(queries) > 30

    for query in queries:
        query = query.replace("${line:raw}", MISRECORDED_LINE).replace("$__rate_interval", "1m")
        result = ask("query", query=query.replace("${bus:raw}", ""))["result"]
        needs_buses = re.search("tlpe_(bus|incident|instrument)", query)
        assert result or needs_buses, query
    assert dashboard["templating"]["list"][1]["query"] == "label_values(tlpe_line_state, line)"
    assert MISRECORDED_LINE in ask("label/line/values", **{"match[]": "tlpe_line_state"})


def test_rules_and_dashboard_name_only_metrics_that_the_daemon_has(demo):
    """A misspelt name would pass in a rule that is quiet, or behind an `or vector(0)`."""
    exported = set(re.findall(r"^# TYPE (\w+)", demo.request("/metrics"), re.MULTILINE))

    for path in (RULES, DASHBOARD):
        assert set(re.findall(r"\btlpe_\w+", path.read_text())) <= exported
