import re

import yaml

from app.metrics import WorkerMetrics
from app.store.health import Condition, Memory
from dispatch_core.fleet.totals import Overview, Totals
from tests.support.plans import MONDAY_NOON, small_plan
from tests.support.processes import ROOT

FOLDER = ROOT / "deploy" / "prometheus"
RULE_TESTS = sorted(FOLDER.glob("*_test.yml"))
RULES = [
    rule for group in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"] for rule in group["rules"]
]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
MANUAL = (ROOT / "docs" / "monitoring.md").read_text()


def test_promtool_accepts_the_configuration_and_its_rules(check):
    assert f"{len(RULES)} rules found" in check("promtool", "check", "config", FOLDER / "prometheus.yml")


def test_promtool_accepts_the_cluster_configuration_apart_from_its_discovery(check, tmp_path):
    config = yaml.safe_load((FOLDER / "kubernetes.yml").read_text())
    del config["scrape_configs"][0]["kubernetes_sd_configs"]  # Debian builds Prometheus without it.
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    check("promtool", "check", "config", "--syntax-only", tmp_path / "config.yml")


def test_the_alerts_fire_when_they_should_and_only_then(check):
    check("promtool", "test", "rules", *RULE_TESTS)


def test_every_alert_is_tested_both_firing_and_quiet():
    tests = [test for file in RULE_TESTS for test in yaml.safe_load(file.read_text())["tests"]]
    shown = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    assert shown == {(name, firing) for name in ALERTS for firing in (True, False)}


def test_every_alert_links_to_its_own_runbook_entry():
    assert set(re.findall(r"^### (Redispatch\w+)$", MANUAL, re.MULTILINE)) == set(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{name.lower()}"


def test_the_first_matches_after_a_start_count_in_the_latency_that_is_alerted_on():
    scrape = WorkerMetrics().render(None, None, None, 0).decode()
    assert 'redispatch_http_request_seconds_count{route="/match"} 0.0' in scrape


def test_the_manual_lists_just_the_metrics_that_are_served_and_the_rules_use_no_other():
    overview = Overview(MONDAY_NOON, {}, {}, 0, Totals())
    redis = Condition(None, Memory(1, 2, "noeviction"))
    scrape = WorkerMetrics().render(small_plan(), overview, redis, MONDAY_NOON).decode()
    served = set(re.findall(r"^# TYPE redispatch_(\w+)(?<!_created) ", scrape, re.MULTILINE))
    table = MANUAL.partition("\n## Metrics")[2].partition("\n## ")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == served
    used = re.findall(r"(?<!:)\bredispatch_(\w+?)(?:_bucket)?\b", " ".join(rule["expr"] for rule in RULES))
    assert set(used) <= served
