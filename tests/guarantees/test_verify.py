import asyncio
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from fleetbill_audit.auditing import audit
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from tests.faults import checks
from tests.guarantees.small import APRIL, MAY, device, opened, record, sim, traffic
from tests.guarantees.traffic import steadily
from tests.support.events import event, void
from tests.support.fleets import random_fleet, setup_of


def differences(installation, account=None):
    return asyncio.run(audit(installation.settings, account)).differences


def rebuild(installation, name):
    async def rebuilding():
        async with Store(installation.settings, name) as store:
            await service_named(name).rebuild(store, installation.settings)

    asyncio.run(rebuilding())
    installation.catch_up()


@pytest.fixture(scope="module")
def books(running):
    """One account, closed through May, with a record of every fate."""
    laptop, mistake, credit = device("acme"), device("acme", "mistake"), "-50"
    running.publish([*opened("acme"), laptop, laptop, mistake, void(mistake), sim("acme"), traffic("acme")])
    running.publish(
        [
            event("account.configured", f"{APRIL}-01", tax_rate="19"),
            event("account.adjusted", f"{APRIL}-05", "goodwill", amount=credit, description="Goodwill"),
            event("sim.unsuspended", f"{APRIL}-05", "sim"),
            traffic("acme", day="2026-03-01"),
            void(device("acme", "never sent")),
            device("stranger"),
        ]
    )
    running.produce([{**record(laptop), "value": b"?"}])
    running.close(MAY)
    return running


def test_verify_accounts_for_every_record_read(books):
    found = books.json("verify")
    assert (found["accounts"], found["invoices"], found["differences"], found["unchecked"]) == (2, 2, [], [])
    records = {(one.pop("topic"), one.pop("service")): one for one in found["records"]}
    reasons = {
        key: {why["reason"]: why["records"] for why in one.pop("reasons")} for key, one in records.items()
    }
    assert records["devices", "devices"] == {
        "read": 7,
        "counted": 2,
        "duplicate": 1,
        "ignored": 0,
        "voided": 1,
        "waiting": 2,
        "dead_letter": 1,
    }
    assert reasons["devices", "devices"] == {
        "its account is held": 1,
        "the event that it voids has not come": 1,
    }
    assert reasons["sims", "sims"] == {"sim.unsuspended: the SIM is Active": 1}
    assert reasons["sim-traffic", "sims"] == {"sim.traffic: the SIM is Initial": 1}
    assert {topic: one["read"] for (topic, _), one in records.items()} == {
        topic: len(books.records(topic)) for topic, _ in records
    }
    assert "No differences." in books.command("verify").stdout
    assert "no account" in books.command("verify", "--account", "nobody", status=1).stderr


def replacing(old, new):
    return (
        f"UPDATE sheets SET body = convert_to(replace(convert_from(body, 'UTF8'), '{old}', '{new}'), 'UTF8')"
    )


# The store, what is done to it, what verify says, and whose rebuild fixes it.
SPOILT = {
    "a count": (
        "rating",
        replacing('"quantity":"10"', '"quantity":"12"'),
        "has 12, the events give 10",
        "devices",
    ),
    "lost usage": (
        "rating",
        "DELETE FROM sheets WHERE meter = 'sims'",
        "has nothing, the events give 1",
        "sims",
    ),
    "a lost message": ("rating", "UPDATE heads SET revision = 1 WHERE meter = 'sims'", "never got", "sims"),
    "a charge": ("invoicing", replacing('"amount":"10.00"', '"amount":"9.00"'), "has 9.00 for 10", "rating"),
}


@pytest.mark.parametrize("name", SPOILT)
def test_verify_names_what_was_spoilt_and_the_rebuild_that_it_names_fixes_it(books, name):
    service, spoiling, said, to_rebuild = SPOILT[name]
    books.sql(service, spoiling)
    found = differences(books, "acme")
    assert any(said in one.what for one in found)
    assert {(one.account, one.mended_by) for one in found} == {("acme", to_rebuild)}
    rebuild(books, to_rebuild)
    assert differences(books) == []


def test_verify_does_not_trust_a_meters_own_totals(books):
    books.sql("devices", "DELETE FROM folds WHERE subject = 'laptop'")
    books.publish([event("device.online", f"{APRIL}-22", "laptop")])  # It is now added to the totals again.
    books.catch_up()
    refused = books.command("verify", "--account", "acme", status=1)
    assert "device_days 'basic' of 2026-04: has 20, the events give 10" in refused.stdout
    assert "`fleetbill rebuild devices`" in refused.stderr
    assert "Rebuilt devices" in books.command("rebuild", "devices").stdout
    assert differences(books) == []


# No rebuild fixes these, so each test puts back what it took.
TAMPERED = {
    "a line": (
        "invoicing",
        "invoices",
        "body = replace(body, '\"31.00\"', '\"30.00\"')",
        "its taxes are not",
    ),
    "the tax": (
        "invoicing",
        "invoices",
        "body = replace(body, '\"5.89\"', '\"5.88\"')",
        "tax is 5.88, not 5.89",
    ),
    "the credit": (
        *("invoicing", "invoices"),
        "body = replace(body, 'credit_applied\":\"36.89', 'credit_applied\":\"6.89')",
        "credit_applied is 6.89, not 36.89",
    ),
    "a number": ("invoicing", "invoices", "serial = serial * 3", "no invoice has the number"),
    "a body": ("invoicing", "invoices", "body = '{}'", "cannot be read"),
    "an event": ("plans", "events", "at = at + 1 WHERE shelf = 0", "hold other events"),
    "a count of records": ("sims", "positions", "records = records + 1", "sims read"),
    "a dead letter": ("devices", "dead_letters", "topic = 'gone'", "has 0 dead letters"),
}


@pytest.mark.parametrize("name", TAMPERED)
def test_verify_finds_what_was_tampered_with(books, name):
    service, table, change, said = TAMPERED[name]
    books.sql(service, f"CREATE TABLE kept AS TABLE {table}")
    try:
        books.sql(service, f"UPDATE {table} SET {change}")
        assert any(said in one.what for one in differences(books))
    finally:
        books.sql(
            service,
            f"DO $$ BEGIN DELETE FROM {table}; INSERT INTO {table} TABLE kept; DROP TABLE kept; END $$",
        )


def test_what_is_to_come_as_late_lines_is_no_difference_unless_invoicing_has_lost_track_of_it(books):
    late = [{"account": "acme", "lines": 2, "amount": "32.00", "currency": "USD"}]
    books.publish([device("acme", "late", f"{APRIL}-30")])
    books.catch_up()
    assert books.json("verify")["late"] == late

    books.sql("invoicing", "UPDATE heads SET changed_since = NULL")
    found = differences(books)
    assert {one.mended_by for one in found} == {"invoicing"}
    assert "is billed 10.00 and should cost 11.00" in found[0].what
    rebuild(books, "invoicing")
    assert books.json("verify")["late"] == late


def test_neither_traffic_nor_rebuilds_under_it_raise_a_false_alarm_or_change_a_bill(books):
    setup, rest = setup_of(events := random_fleet(5, accounts=2, subjects=4))
    random.Random(5).shuffle(rest)
    books.publish(setup)
    coming = iter(rest * 100)
    with steadily(books, lambda: next(coming)) as sent, ThreadPoolExecutor(1) as pool:
        rebuilds = [pool.submit(rebuild, books, name) for name in BILLING_SERVICES]
        while len(sent) < len(rest) or not rebuilds[-1].done():
            assert differences(books) == []
    assert [one.result() for one in rebuilds] == [None] * len(BILLING_SERVICES)
    books.close(MAY)
    invoices = [one for one in books.invoices if one.account != "acme"]
    assert list(checks.sums_as_simulated(invoices, events, MAY)) == []


def test_verify_and_rebuild_work_while_the_services_are_stopped(books):
    books.stop()
    books.publish([device("acme", "unread")])
    books.sql("rating", "DELETE FROM sheets WHERE account = 'acme' AND meter = 'sims'")
    found = books.json("verify", "--account", "acme", status=1)
    assert {"devices", "plans"} <= set(found["behind"])
    assert {one["mended_by"] for one in found["differences"]} == {"sims"}
    assert books.json("rebuild", "sims")["stopped"] == list(BILLING_SERVICES)
    books.start()
    books.catch_up()
    assert differences(books) == []
