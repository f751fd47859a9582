import json
import re
import socket
from datetime import UTC, datetime

import pytest
import yaml

from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_runtime.observability.metrics import METRICS
from tests.operations.probing import DEPLOY, ROOT, get, metric, samples, table_under, tool
from tests.support.installation import eventually

MONITORING = DEPLOY / "monitoring"
RULES = yaml.safe_load((MONITORING / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((MONITORING / "grafana/dashboard.json").read_text())["panels"]
QUERIES = [
    target["expr"].replace("$__rate_interval", "1m") for panel in PANELS for target in panel["targets"]
]

# Two hours of one replica, a sample a minute, in promtool's notation: how things are when all is well,
QUIET = {
    "ready": "1x120",
    "healthy": "1x120",
    "server_up": "1x60 0 1x58",
    "loop_failing": "0x60 1 0x58",
    "lag_records": "900000-100000x9 50x110",
    "unsettled_work": "5+1x120",
    "outbox_age_seconds": "1x120",
    "dead_letters": "4x120",
    "held_accounts": "0x100 1x19",
    "close_waiting_seconds": "0x100 0+60x19",
    "close_overdue_seconds": "0x100 0+60x19",
    "deliveries_failed": "0x120",
    "delivery_waiting_seconds": "0x100 0+60x19",
}
# and the one change that should set off each alert.
TROUBLES = [
    ("FleetbillServiceDown", "ready", "1x60 0x59"),
    ("FleetbillServiceDown FleetbillSilent", "ready", "1x60 stale"),
    ("FleetbillServerAway", "server_up", "1x110 0x9"),
    ("FleetbillStalled", "healthy", "1x110 0x9"),
    ("FleetbillLoopFailing", "loop_failing", "0x100 1x19"),
    ("FleetbillLagging", "lag_records", "0+2000x120"),
    ("FleetbillUnsettled", "unsettled_work", "0+500x120"),
    ("FleetbillUnsettled", "unsettled_work", "0x60 3x59"),
    ("FleetbillOutboxOld", "outbox_age_seconds", "0x100 0+60x19"),
    ("FleetbillDeadLetters", "dead_letters", "4x100 5x19"),
    ("FleetbillAccountsHeld", "held_accounts", "0x30 1x89"),
    ("FleetbillCloseStuck", "close_waiting_seconds", "0+60x120"),
    ("FleetbillCloseOverdue", "close_overdue_seconds", "3600+60x120"),
    ("FleetbillDeliveryFailed", "deliveries_failed", "0x100 1x19"),
    ("FleetbillDeliveryDelayed", "delivery_waiting_seconds", "0+60x120"),
]


@pytest.fixture(scope="module")
def scraped(billed):
    every = {f"fleetbill_{name}" for name in METRICS}

    def complete():
        current = [*samples(billed.url), *samples(delivery.url)]
        return every <= {sample.name for sample in current} and current

    # Delivery has metrics only once it has somewhere to send.
    with socket.create_server(("127.0.0.1", 0)) as mail_server:
        mail = {
            "FLEETBILL_SMTP_URL": f"smtp://127.0.0.1:{mail_server.getsockname()[1]}",
            "FLEETBILL_MAIL_FROM": "billing@example.com",
        }
        delivery = billed.start("delivery", env=mail)
        scrape = eventually(complete)
        delivery.terminate()
        delivery.wait(20)
    return scrape


def test_metrics_tell_what_happened(billed):
    expected = [
        ("events_total", {"service": "users", "topic": "users", "outcome": "duplicate"}, 1),
        ("events_total", {"service": "users", "topic": "users", "outcome": "rejected"}, 1),
        (
            "events_total",
            {"service": "users", "topic": "users", "outcome": "stored"},
            len(billed.records("users")) - 2,
        ),
        ("dead_letters", {"service": "users"}, 1),
        ("dead_letters", {"service": "sims"}, 0),
        ("held_accounts", {"service": "invoicing"}, 1),
        ("held_accounts", {"service": "users"}, 0),
        ("lag_records", {"service": "rating", "topic": "usage"}, 0),
        ("close_waiting_seconds", {"service": "plans"}, 0),
        (
            "closed_through_timestamp_seconds",
            {"service": "invoicing"},
            datetime(2026, 5, 1, tzinfo=UTC).timestamp(),
        ),
    ]
    for name, labels, value in expected:
        eventually(lambda n=name, v=value, ls=labels: metric(billed.url, f"fleetbill_{n}", **ls) == v)


def test_a_process_answers_for_all_its_services_with_no_token_and_names_no_account(billed, scraped):
    for path in ("/healthz", "/readyz"):
        eventually(lambda path=path: get(billed.url, path).status_code == 200)
        assert get(billed.url, path).json() == {"ok": True, "services": dict.fromkeys(BILLING_SERVICES, "ok")}
    text = get(billed.url, "/metrics").text
    assert not re.search("acme|polder|buyer|nobody-configured", text)
    tool("promtool", "check", "metrics", input=text)


def test_alerts_and_the_dashboard_use_only_real_metrics_labels_and_values(scraped):
    names = {sample.name for sample in scraped}
    pairs = {pair for sample in scraped for pair in sample.labels.items()}
    labels = {name for name, _ in pairs} | {"job", "instance", "namespace"}  # Prometheus adds these.
    adapter = yaml.safe_load((MONITORING / "adapter-values.yaml").read_text())["rules"]["external"][0]
    for query in (
        *QUERIES,
        *(rule["expr"] for rule in RULES),
        adapter["seriesQuery"] + adapter["metricsQuery"],
    ):
        used = set(re.findall(r"\b(?:fleetbill|process)_\w+", query))
        assert used and used <= names, query
        assert set(re.findall(r"\w+", " ".join(re.findall(r"(?:by|on) \(([^)]*)\)", query)))) <= labels, query
        assert set(re.findall(r'(\w+)!?="(\w+)"', query)) <= pairs, query


def test_promtool_accepts_the_configuration_the_rules_and_the_dashboards_queries(tmp_path):
    rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(QUERIES)]
    (tmp_path / "queries.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    tool("promtool", "check", "rules", tmp_path / "queries.yml")
    assert f"{len(RULES)} rules found" in tool("promtool", "check", "config", MONITORING / "prometheus.yml")


def test_each_alert_fires_on_its_own_trouble_and_none_when_all_is_well(tmp_path):
    def case(series, firing):
        whose = '{installation="fleetbill", service="sims", instance="a"}'
        expected = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
        asked = 'count by (alertname) (ALERTS{alertstate="firing"})'
        return {
            "interval": "1m",
            "input_series": [
                {"series": f"fleetbill_{name}{whose}", "values": text} for name, text in series.items()
            ],
            "promql_expr_test": [{"expr": asked, "eval_time": "120m", "exp_samples": expected}],
        }

    cases = [
        case(QUIET, []),
        *(case(QUIET | {name: text}, alerts.split()) for alerts, name, text in TROUBLES),
    ]
    (tmp_path / "test.yml").write_text(
        yaml.safe_dump({"rule_files": [str(MONITORING / "alerts.yml")], "tests": cases})
    )
    tool("promtool", "test", "rules", tmp_path / "test.yml")
    assert {name for alerts, *_ in TROUBLES for name in alerts.split()} == {rule["alert"] for rule in RULES}


def test_the_manual_has_every_metric_and_a_runbook_entry_for_every_alert():
    entries = re.findall(r"^### (Fleetbill\w+)$", (ROOT / "docs/operating.md").read_text(), re.MULTILINE)
    assert entries == [rule["alert"] for rule in RULES]
    assert [row[0][0] for row in table_under("operating.md", "Metrics")] == list(METRICS)
