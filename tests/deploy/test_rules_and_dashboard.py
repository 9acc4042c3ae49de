import json
import re
import subprocess

import promql_parser
import pytest
import yaml

from tests.conftest import PROJECT
from tlpe_stream.monitoring.findings import AlertKind

FOLDER = PROJECT / "deploy" / "prometheus"
RULES = [
    rule
    for group in yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"]
    for rule in group["rules"]
]


def test_promtool_accepts_the_rules_and_their_tests(program):
    subprocess.run([program("promtool"), "check", "rules", FOLDER / "rules.yml"], check=True)
    subprocess.run([program("promtool"), "test", "rules", FOLDER / "rules.test.yml"], check=True)


def test_every_rule_fires_in_a_promtool_test():
    tests = yaml.safe_load((FOLDER / "rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]

    assert {c["alertname"] for c in cases if c.get("exp_alerts")} == {r["alert"] for r in RULES}


def test_every_kind_of_alert_has_a_rule():
    for kind in AlertKind:
        assert any(rule["expr"].startswith(f'tlpe_line_alert{{kind="{kind}"}}') for rule in RULES)


def test_every_rule_has_its_section_in_the_runbook():
    for rule in RULES:
        page, anchor = rule["annotations"]["runbook"].split("#")
        headings = re.findall(r"^#+ `?(.+?)`?$", (PROJECT / page).read_text(), re.MULTILINE)
        assert anchor in map(str.lower, headings)


# The classic form is kept, because older Grafanas read no other.
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_dashboard_is_what_its_generator_writes():
    from tools import dashboard

    assert dashboard.PATH.read_text() == dashboard.dashboard_json(), "run python -m tools.dashboard"


@pytest.mark.parametrize("name", ['north "B"', "O'Neill", "a\\b (1)|.*"])
def test_the_dashboards_queries_select_a_line_of_any_name(name):
    """Grafana fills in `$line` with its double quotes unescaped, and `${line:raw}` as it is."""
    board = json.loads((PROJECT / "deploy" / "grafana" / "dashboard.json").read_text())
    targets = [target for panel in board["panels"] for target in panel.get("targets", [])]
    queries = [target["expr"] for target in targets + board["annotations"]["list"]]
    selectors = re.findall(r"\w+\{line=.*?\}(?=[)\[])", "\n".join(queries))
    assert len(selectors) > 20

    for selector in selectors:
        escaped = name.replace("\\", "\\\\").replace("'", "\\\\'")
        filled = selector.replace("$line", escaped).replace("${line:raw}", name)
        assert promql_parser.parse(filled).matchers.matchers[0].value == name
