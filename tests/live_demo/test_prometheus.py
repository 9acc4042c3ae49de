"""A real Prometheus scrapes the demo, with the shipped rules, and a real Alertmanager notifies."""

import json
import re
import socket
import subprocess
import threading
import urllib.parse
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from tests.conftest import PROJECT
from tests.live_demo.looking import assert_legible_everywhere, count, texts
from tlpe_stream.cli.demo.grid import FAULT, MISRECORDED_LINE

RULES = PROJECT / "deploy" / "prometheus" / "rules.yml"
DASHBOARD = PROJECT / "deploy" / "grafana" / "dashboard.json"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


@pytest.fixture(scope="module")
def alertmanager(program, tmp_path_factory):
    """Its address, and the alerts that it has delivered to a webhook."""
    folder, address, delivered = tmp_path_factory.mktemp("alertmanager"), free_address(), []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            delivered.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    command = [program("prometheus-alertmanager"), "--config.file=config.yml", "--storage.path=."]
    command += [f"--web.listen-address={address}", "--cluster.listen-address=", "--log.level=warn"]
    with HTTPServer(("127.0.0.1", 0), Webhook) as webhook:
        hook = {"url": f"http://127.0.0.1:{webhook.server_port}/"}
        config = {
            "route": {"receiver": "hook", "group_by": ["..."], "group_wait": "0s"},
            "receivers": [{"name": "hook", "webhook_configs": [hook]}],
        }
        (folder / "config.yml").write_text(yaml.safe_dump(config))
        threading.Thread(target=webhook.serve_forever, daemon=True).start()
        with subprocess.Popen(command, cwd=folder) as process:
            yield address, delivered
            process.kill()
        webhook.shutdown()


@pytest.fixture(scope="module")
def ask(young_demo, alertmanager, program, tmp_path_factory):
    """Asks Prometheus's API, once it has scraped often enough to know a rate."""
    folder = tmp_path_factory.mktemp("prometheus")
    target = young_demo.url.removeprefix("http://")
    job = {"job_name": "tlpe", "static_configs": [{"targets": [target]}]}
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [job],
        "alerting": {"alertmanagers": [{"static_configs": [{"targets": [alertmanager[0]]}]}]},
    }
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = free_address()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route, **query):
        with opener.open(f"http://{address}/api/v1/{route}?{urllib.parse.urlencode(query)}") as got:
            return json.load(got)["data"]

    def has_rates():
        with suppress(OSError):
            return ask("query", query="rate(tlpe_refits_total[1m])")["result"]

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
    flags += ["--rules.alert.resend-delay=1s"]  # the first may leave before Alertmanager is known
    command = [program("prometheus"), *flags, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=folder) as prometheus:
        try:
            young_demo.wait_for(has_rates)
            yield ask
        finally:
            prometheus.kill()


def test_each_fault_is_delivered_once_with_all_that_a_technician_needs(
    demo, ask, alertmanager, browser
):
    _, delivered = alertmanager
    demo.wait_for(lambda: len({alert["fingerprint"] for alert in delivered}) >= 2)

    alerts = {(a["labels"]["alertname"], a["labels"]["severity"]): a for a in delivered}
    assert len(ask("alerts")["alerts"]) == len(alerts) == 2
    of_vt = alerts["TlpeInstrumentFault", "warning"]["annotations"]["description"]
    what, size, advice, link = of_vt.splitlines()
    place, since = what.split(": Phase B of a VT has stepped, since ")
    assert place == "Station CEDAR FALLS, channel CEDAR FALLS/VB-BIR-CED, phase B, line BIR-CED"
    onset = datetime.strptime(since, "%Y-%m-%d %H:%M:%S UTC.").replace(tzinfo=UTC)
    assert onset.timestamp() % 86_400 == pytest.approx(6 * 3600 + FAULT.at_s, abs=2)
    assert float(size.split()[1]) == pytest.approx(100 * (FAULT.ratio - 1), abs=0.02)
    assert re.search("capacitor stack.*tlpe reset-baseline --state-dir /.* BIR-CED$", advice)
    of_line = alerts["TlpeParameterDeviation", "info"]["annotations"]["description"]
    assert of_line.startswith(f"Station ALDER CREEK to BIRCH HILL, line {MISRECORDED_LINE}: ")
    assert re.search(r"Size: -1\d\.\d+ % \(reactance", of_line)

    browser.get(link)

    assert count(browser, ".fault .plot .curve") == 6
    mark, stepped, sound = browser.execute_script("""
        const plot = document.querySelector(".fault .plot");
        const box = (kind) => plot.querySelector(kind).getBoundingClientRect().toJSON();
        return [".reference", ".phase-b", ".phase-a"].map(box);
    """)
    assert stepped["left"] < mark["left"] < stepped["right"] and stepped["bottom"] < 800
    assert stepped["height"] > 10 * sound["height"]
    assert "The step, at " in texts(browser, ".fault .legend")[0]
    assert_legible_everywhere(browser)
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
        assert ask("query", query=query.replace("${bus:raw}", "CEDAR FALLS"))["result"], query
        if "${bus:raw}" in query:  # a fleet without buses has none to choose
            assert ask("query", query=query.replace("${bus:raw}", ""))["result"] == []
    assert dashboard["templating"]["list"][1]["query"] == "label_values(tlpe_line_state, line)"
    assert MISRECORDED_LINE in ask("label/line/values", **{"match[]": "tlpe_line_state"})


def test_rules_and_dashboard_name_only_metrics_that_the_daemon_has(demo):
    """A misspelt name would pass in a rule that is quiet, or behind an `or vector(0)`."""
    exported = set(re.findall(r"^# TYPE (\w+)", demo.request("/metrics"), re.MULTILINE))

    for path in (RULES, DASHBOARD):
        assert set(re.findall(r"\btlpe_\w+", path.read_text())) <= exported
