"""No account keeps another waiting, and what is sent follows what changed."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fleetbill_runtime.postgres import long_steps
from fleetbill_runtime.postgres.store import Store
from tests.faults import checks, launcher
from tests.faults.backups import back_up, restore
from tests.guarantees import slow_meters
from tests.guarantees.small import APRIL, MAY, MB, device, opened, prices, settings, sim, totals
from tests.support.events import configured, event, void
from tests.support.installation import eventually


@pytest.fixture(scope="module")
def running(idle):
    idle.start(command=slow_meters.COMMAND, env={"PYTHONPATH": launcher.PYTHONPATH})
    return idle


def sent_for(installation, events, topic="usage"):
    """The records that these events add to the topic."""
    before = {(record.partition, record.offset) for record in installation.records(topic)}
    installation.publish(events)
    installation.catch_up()
    return [
        record for record in installation.records(topic) if (record.partition, record.offset) not in before
    ]


def test_a_step_that_outlasts_the_idle_timeout_keeps_its_transaction(running, monkeypatch):
    monkeypatch.setattr(long_steps, "_KEEP_ALIVE_S", 1)

    async def step(connection):
        time.sleep(2.2)
        return await connection.fetchval("SELECT 1")

    async def run():
        async with Store(running.settings, "devices") as store, store.transaction() as connection:
            await connection.execute("SET LOCAL idle_in_transaction_session_timeout = '2s'")
            return await long_steps.run_aside(connection, step)

    assert asyncio.run(run()) == 1


def test_what_changes_no_amount_writes_no_usage(running):
    assert sent_for(running, [*opened("quiet"), device("quiet")])
    heartbeat = event("device.online", f"{MAY}-02", "laptop", account="quiet")
    email = configured(f"{MAY}-03", account="quiet", email="ap@example.com")
    assert sent_for(running, [heartbeat, email, prices("unused", start="2020-01")]) == []


def test_a_restored_meter_takes_back_usage_that_it_sent_after_its_backup(running):
    mistake = device("restored", "mistake")
    running.publish([*opened("restored"), device("restored")])
    running.catch_up()
    backup = back_up(running, "devices")
    assert sent_for(running, [mistake])
    # With the account out of reach, the event and its void are aggregated together, and so change nothing.
    paused = (
        b"UPDATE \"%s\".accounts SET retry_at = 'infinity';" % running.settings.schema_of("devices").encode()
    )
    restore(running, "devices", backup + paused)
    running.publish([void(mistake)])
    eventually(lambda: running.sql("devices", "SELECT FROM open_voids"))
    running.sql("devices", "UPDATE accounts SET retry_at = NULL")
    running.close(APRIL)
    assert totals(running, "restored") == {APRIL: "10.00"}


def test_one_record_among_500_report_groups_sends_one_small_part(running):
    def traffic(number):
        return event("sim.traffic", f"{APRIL}-10", f"sim-{number}", account="groups", bytes=MB)

    events = [prices("groups"), settings("groups", last_month=APRIL)]
    events += [sim("groups", f"sim-{n}", report_group=f"group-{n}") for n in range(500)]
    events += [traffic(number) for number in range(500) if number != 77]
    assert sum(len(record.value) for record in sent_for(running, events)) > 100_000
    for topic, more in (("usage", traffic(300)), ("charges", traffic(77))):
        [record] = sent_for(running, [more], topic)
        assert len(record.value) < 20_000
        events.append(more)
    running.close(MAY)
    invoices = [invoice for invoice in running.invoices if invoice.account == "groups"]
    assert not any(checks.sums_as_simulated(invoices, events, MAY))
    of_account = (message for message in running.messages("usage") if message["subject"] == "groups")
    assert (
        max(of_account, key=lambda message: message["data"]["revision"])["type"] == "fleetbill.usage.recorded"
    )
    assert running.json("verify", "--account", "groups")["differences"] == []


def test_an_account_whose_fingerprint_keeps_changing_keeps_no_close_waiting(running):
    running.publish([*opened("restless"), *(device("restless", f"laptop-{n}") for n in range(100))])
    running.catch_up()
    with ThreadPoolExecutor() as pool:
        running.publish([settings("restless")])
        closing = pool.submit(running.close, "2026-06")
        while not closing.done():
            running.publish([configured(f"{MAY}-02", account="restless", name="Restless")])
    assert closing.result().held == {}
    assert sum(map(float, totals(running, "restless").values())) == 100 * (10 + 31 + 30)


def test_a_slow_account_is_invoiced_and_one_that_cannot_finish_is_held_while_others_go_on(running):
    accounts = ["endless", "slow", "unpriced", "waiting"]
    running.publish([event for account in accounts for event in (*opened(account), device(account))])
    eventually(
        lambda: running.sql("devices", "SELECT FROM accounts WHERE account = 'waiting' AND revision > 0")
    )
    assert running.sql("devices", "SELECT FROM accounts WHERE fault IS NOT NULL") == []
    held = running.close("2026-07").held
    assert held == {
        "endless": "the devices meter failed on it: 'TooSlowError: one step took more than 6 s'",
        "unpriced": "rating failed on it: one step took more than 2 s",
    }
    assert [account for account in accounts if totals(running, account)] == ["slow", "waiting"]
