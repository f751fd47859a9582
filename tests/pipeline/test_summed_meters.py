"""Roaming, consumption, alerts and heartbeats in running services, which add each new record to a stored fold."""

import random
import secrets
from fractions import Fraction

import httpx
import pytest

from fleetbill_contracts.services import BILLING_SERVICES
from tests.portal.client import Portal, read
from tests.support.billing import line_sums, simulate
from tests.support.consumption_events import METRICS, used
from tests.support.events import catalog, configured, event, void
from tests.support.installation import Installation, eventually
from tests.support.reading import APRIL, JUNE, MAY
from tests.support.sim_events import KB, MB, ZONES, activated, provisioned, sent, sim

TOKEN = "a-service-token-that-only-this-test-uses"
PLAN = {"included_kb": 1024, "overage_per_mb": "1", "roaming": {"world": "10"}, "alert_percent": [80]}


def prices(start, zones=ZONES, metrics=METRICS):
    plans = [
        {"name": "iot", **PLAN},
        {"name": "alone", "pooled": False, "provisioned": {"max_kb": 900}, **PLAN},
    ]
    return catalog(
        start,
        devices={"tiers": [{"name": "basic", "price": "1"}]},
        sims={"rate_plans": plans, "zones": zones},
        consumption={"metrics": metrics},
    )


CATALOG = prices("2026-01")


@pytest.fixture(scope="module")
def running(servers, tmp_path_factory):
    env = servers.env | {"FLEETBILL_SERVICE_TOKEN": TOKEN}
    with Installation(env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("summed")) as site:
        site.url = site.start(*BILLING_SERVICES, "portal").url
        site.publish([CATALOG])
        yield site


def ask(running, service, view, account, subject="", **question):
    response = httpx.post(
        f"{running.url}/services/{service}/views/{view}",
        json={"about": {"account": account, "subject": subject, "fresh": True}, "question": question},
        headers={"Authorization": f"Bearer {TOKEN}"},
        trust_env=False,
        verify=False,
        timeout=60,
    )
    assert response.status_code == 200, response.text
    return response.json()


def rows(page, *fields):
    return [tuple(row[field] for field in fields) for row in page["items"]]


def step(running, *events):
    running.publish(events)
    running.catch_up()


def test_heartbeats_set_the_status_in_any_order_and_write_no_usage(running):
    def device(kind, time):
        return event(f"device.{kind}", f"2026-{time}", "d1", account="beating")

    def status():
        return rows(ask(running, "devices", "devices", "beating"), "status")

    def usage_messages():
        return sum(message["subject"] == "beating" for message in running.messages("usage"))

    early = [device("online", f"04-01T00:{minute:02}") for minute in range(25)]
    step(running, configured("2026-04-01", account="beating"), device("enrolled", "04-02"), *early)
    before = usage_messages()
    step(running, latest := device("offline", "04-20"), device("online", "04-10"))
    assert (status(), usage_messages()) == ([("offline",)], before)
    running.publish([void(latest)])
    assert status() == [("active",)]
    events = ask(running, "devices", "events", "beating", "d1")
    assert rows(events, "ignored").count(("the device is not enrolled",)) == 25


def test_an_alert_is_raised_once_and_withdrawn_with_its_cause(running):
    def notices():
        return sorted(
            (message["type"], *(message["data"][field] for field in ("subject", "plan", "period", "percent")))
            for message in running.messages("notices")
            if message["subject"] == "alerted" and message["data"]["kind"] == "data_threshold"
        )

    def both(time, size):
        return [sent(time, size, name, account="alerted") for name in ("s1", "s2")]

    sims = (
        activated("04-01", account="alerted"),
        activated("04-01", "s2", account="alerted", rate_plan="alone"),
    )
    step(running, configured("2026-04-01", account="alerted"), *sims, *both("04-02", KB))
    step(running, *(large := both("04-10", 900 * KB)))
    eventually(lambda: len(notices()) == 2)
    step(running, *both("04-05", KB))
    running.publish(map(void, large))
    eventually(lambda: len(notices()) >= 4)
    assert notices() == [
        (f"fleetbill.notice.{what}", subject, plan, APRIL, 80)
        for what in ("raised", "withdrawn")
        for subject, plan in (("default", "iot"), ("s2", "alone"))
    ]


def test_lines_lead_to_their_subjects_countries_and_events_and_an_unknown_name_holds(running):
    records = [
        *(sent("04-02", size * MB, country=country) for size, country in ((1, "US"), (2, "BR"), (3, "FR"))),
        sent("04-03", MB, "s2", zone="world"),
        *(used("storage", size, subject) for size, subject in ((5, "a"), ("7.5", "a"), (2, "b"))),
        used("sms", 3, variant="premium"),
    ]
    mistakes = used("fax"), sent("04-04", 1, zone="moon")
    running.publish(
        [configured("2026-04-01"), activated("04-01"), activated("04-01", "s2"), *records, *mistakes]
    )
    for mistake, name in zip(mistakes, ("'fax'", "'moon'"), strict=True):
        assert name in running.close(APRIL).held["acme"]
        running.publish([void(mistake)])
    assert not running.close(APRIL).held

    totals = ask(running, "consumption", "metrics", "acme", period=APRIL)
    assert rows(totals, "metric", "variant", "unit", "quantity", "records", "subjects") == [
        ("sms", "premium", "messages", "3", 1, 1),
        ("storage", None, None, "9.5", 3, 2),
    ]
    subjects = ask(running, "consumption", "subjects", "acme", period=APRIL, metric="storage")
    assert rows(subjects, "subject", "quantity", "records") == [("a", "7.5", 2), ("b", "2", 1)]
    assert rows(ask(running, "sims", "roaming", "acme", period=APRIL), "zone", "used_kb") == [("world", 4096)]
    assert ask(running, "sims", "sim", "acme", "s1")["traffic"][0]["roaming_bytes"] == {"world": 3 * MB}
    assert rows(ask(running, "consumption", "events", "acme", "b"), "data") == [
        ({"metric": "storage", "quantity": "2"},)
    ]

    running.publish([used("storage", 4, "b"), sent("04-09", MB, "s2", country="US")])
    running.close(MAY)
    with Portal(running, running.url) as portal:
        client, parts = portal.client("acme"), {}
        for invoice in (invoice for invoice in running.invoices if invoice.account == "acme"):
            for line in invoice.lines:
                why = read(client, f"/v1/invoices/{invoice.number}/lines/{line.id}")
                assert Fraction(why["untraced"]) == Fraction(why["rounding"]) == 0
                shown = [(part["label"], part["quantity"], part["detail"]) for part in why["parts"]]
                parts[line.variant or line.sku, line.late] = shown
    assert parts["storage", False] == [("a", "7.5", "The peak of 2 records"), ("b", "2", "1 record")]
    assert parts["storage", True] == [("b", "2", "The peak of 2 records")]
    assert parts["world", False] == [
        ("s1", "3", "Used 3,145,728 bytes (BR: 2,097,152 bytes; US: 1,048,576 bytes)"),
        ("s2", "1", "Used 1,048,576 bytes (no country given: 1,048,576 bytes)"),
    ]
    assert [(label, quantity) for label, quantity, _ in parts["world", True]] == [("s2", "1")]


def test_batches_with_voids_and_a_backdated_catalog_are_billed_as_all_at_once_also_after_a_rebuild(running):
    chance, account = random.Random(1), {"account": "random"}

    def record():
        time, name = f"0{chance.randint(3, 6)}-{chance.randint(10, 28)}", chance.choice(["s1", "s2", "s3"])
        if chance.random() < 0.5:
            return sent(
                time, chance.randrange(MB), name, country=chance.choice([None, "FR", "US"]), **account
            )
        metric, variant = (
            chance.choice(METRICS)["name"],
            chance.choice([None, "x", "premium", "fast", "full"]),
        )
        return used(metric, chance.randrange(9), name, time, variant=variant, **account)

    events = [
        configured("2026-04-01", catalog="other", **account),
        CATALOG | {"subject": "other", "id": "other-1"},
        activated("03-01", **account),
        activated("03-01", "s2", rate_plan="alone", **account),
        provisioned("04-01", "s3", rate_plan="alone", **account),
    ]
    recounted = [{**metric, "aggregate": "peak", "variants": {"x": "3"}} for metric in METRICS]
    backdated = prices(MAY, [{"name": "world", "countries": ["FR"]}], recounted) | {"subject": "other"}
    records = []
    step(running, *events)
    for extra in ([], [], [sim("suspended", "05-15", **account)], [backdated], [], []):
        new = [record() for _ in range(40)]
        batch = [*new, *extra, *map(void, chance.sample(records, min(len(records), 2)))]
        records, events = records + new, events + batch
        step(running, *batch)
    running.close(JUNE)
    billed = line_sums(invoice for invoice in running.invoices if invoice.account == "random")
    assert billed == line_sums(simulate(events, JUNE)) and len(billed) > 20
    assert running.json("verify")["differences"] == []

    folds = "SELECT account, subject, entry::text FROM folds, jsonb_array_elements(tally::jsonb) entry ORDER BY 1, 2, 3"
    before = running.sql("consumption", folds)
    running.command("rebuild", "consumption")
    running.catch_up()
    assert running.sql("consumption", folds) == before
